// The hourly records of a gas day, the day's own, and the running total.

import { absent, card, choice, table } from "./controls.js";
import { h } from "./dom.js";
import { date, duration, minute, number, signed, words } from "./format.js";
import { adjust, withQuery } from "./route.js";

const COLUMNS = [
  "Period", "#Measured, m³", "#Corrected (estimate), m³", "#Mis-metered (estimate), m³", "#Mass, kg", "#Energy, MJ",
  "#Uncertainty, %", "Remarks",
];
const DOUBTS = { missing_s: "missing", fallback_s: "on fallback", uncertain_s: "uncertain" };

export function recordsNeed(address, run, { day, of }) {
  const owner = of === "station" ? `api/stations/${encodeURIComponent(run.station)}` : address;
  return [withQuery(`${owner}/records`, { day }), 30];
}

export function recordsCard({ route: { query }, status, data: { records }, errors }) {
  const onchange = (event) => adjust({ day: event.target.value });
  const controls = h("div.toolbar",
    choice("Records of", "of", query.of ?? "", [["", "This run"], ["station", "Whole station"]]),
    h("input", { type: "date", "aria-label": "Gas day", value: query.day ?? records?.day, max: date(status.now), onchange }));
  return card("records", "Records", controls, records ? recordTable(records) : absent(errors.records));
}

function recordTable({ day, hourly, daily, total, missing }) {
  const severalGases = new Set([...hourly, ...daily, ...total].map((record) => record.gas)).size > 1;
  const rows = (records, label, kind) => records.map((record) => ({
    class: kind,
    cells: [
      label(record) + (severalGases && record.gas ? `, ${words(record.gas).toLowerCase()}` : ""),
      number(record.standard_volume_m3, 1),
      number(record.corrected_standard_volume_m3, 1),
      signed(record.mismetered_volume_m3, 1),
      number(record.mass_kg, 1),
      number(record.energy_mj, 0),
      number(record.uncertainty_pct),
      remarks(record),
    ],
  }));
  // A day without any record says so once, and not for each hour.
  const gaps = hourly.length ? missing.map((hour) => ({ ...hour, missing: true })) : [];
  const hours = [...hourly, ...gaps].sort((one, other) => Date.parse(one.start) - Date.parse(other.start));
  const all = [
    ...rows(daily, () => `Gas day ${day}`, "sum"),
    ...rows(hours.toReversed(), (record) => `${minute(record.start)}–${minute(record.end)}`),
    ...rows(total, (record) => `Total since ${date(record.start)}`, "sum"),
  ];
  return [!hourly.length && h("p.empty", `The gas day ${day} has no records yet.`), all.length > 0 && table(COLUMNS, all)];
}

function remarks(record) {
  if (record.missing) return h("span.doubt", "no record");
  const doubts = Object.entries(DOUBTS).filter(([field]) => record[field]).map(([field, what]) => `${duration(record[field])} ${what}`);
  if (record.partial) doubts.push("a run has no record");
  // A column that covers only part of the period must not pass for the whole.
  if (record.no_energy_s && "energy_mj" in record) doubts.push(`${duration(record.no_energy_s)} without energy`);
  if (record.unconverted_volume_m3) doubts.push(`${number(record.unconverted_volume_m3, 1)} m³ not converted`);
  const state = record.open ? `open, up to ${minute(record.end)}` : record.revision > 1 && `revision ${record.revision}`;
  const doubt = doubts.join(", ") || (record.quality !== "good" && record.quality);
  return [state && h("span.hint", state), state && doubt && " · ", doubt && h("span.doubt", doubt)];
}
