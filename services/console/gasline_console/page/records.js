// The hourly records of a gas day, the day's own, and the running total.

import { absent, card, choice, table } from "./controls.js";
import { h } from "./dom.js";
import { date, minute, number, second, signed, words, zoneName } from "./format.js";
import { isChanged, remarks } from "./remarks.js";
import { adjust, apiAddress, monthLink } from "./route.js";

export function recordsNeed(run, { day, of }) {
  const owner = of === "station" ? ["stations", run.station] : ["runs", run.run];
  return [apiAddress(...owner, "/records", { day }), 30];
}

export function recordsCard({ route: { query }, status, data: { run, records }, errors }) {
  const controls = h("div.toolbar",
    choice("Records of", "of", query.of ?? "", [["", "This run"], ["station", "Whole station"]]),
    dayInput(query, records, status),
    h("a.button", { href: monthLink(query.of === "station" ? { station: run.station } : run, records?.day.slice(0, 7)) }, "Whole month"));
  return card("records", "Records", controls, records ? recordTable(records) : absent(errors.records));
}

export function stationRecordsCard({ route: { query }, status, data: { records }, errors }) {
  return card("records", "Records", dayInput(query, records, status), records ? recordTable(records) : absent(errors.records));
}

function dayInput(query, records, status) {
  const onchange = (event) => adjust({ day: event.target.value });
  return h("input", { type: "date", "aria-label": "Gas day", value: query.day ?? records?.day, max: date(status.now), onchange });
}

/** An open hour has no end yet. Two ends that read alike are told apart by their zones or their seconds. */
function hourInWords({ start, end, open }) {
  if (open) return `From ${minute(start)}`;
  if (zoneName(start) !== zoneName(end)) return `${minute(start)} ${zoneName(start)}–${minute(end)} ${zoneName(end)}`;
  const shown = minute(start) === minute(end) ? second : minute;
  return `${shown(start)}–${shown(end)}`;
}

function recordTable({ day, hourly, daily, total, missing, note }) {
  const every = [...hourly, ...daily, ...total];
  const severalGases = new Set(every.map((record) => record.gas)).size > 1;
  const reverses = every.some((record) => "reverse_standard_volume_m3" in record);
  const hasDevice = every.some((record) => "device_standard_volume_m3" in record);
  const columns = [
    "Period", every.some(isChanged) ? "#Volume, m³" : "#Measured, m³", ...(hasDevice ? ["#Device, m³", "#Difference, %"] : []),
    "#Corrected (estimate), m³", "#Mis-metered (estimate), m³",
    "#Mass, kg", "#Energy, MJ", ...(reverses ? ["#Reverse, m³", "#Reverse, kg", "#Reverse, MJ"] : []), "#Uncertainty, %", "Remarks",
  ];
  const rows = (records, label, kind) => records.map((record) => ({
    class: [kind, isChanged(record) && "changed"].filter(Boolean).join(" "),
    cells: [
      label(record) + (severalGases && record.gas ? `, ${words(record.gas).toLowerCase()}` : ""),
      number(record.standard_volume_m3, 1),
      ...(hasDevice ? [number(record.device_standard_volume_m3, 1), signed(record.device_difference_pct)] : []),
      number(record.corrected_standard_volume_m3, 1),
      signed(record.mismetered_volume_m3, 1),
      number(record.mass_kg, 1),
      number(record.energy_mj, 0),
      ...(reverses ? [number(record.reverse_standard_volume_m3, 1), number(record.reverse_mass_kg, 1), number(record.reverse_energy_mj, 0)] : []),
      number(record.uncertainty_pct),
      remarks(record),
    ],
  }));
  // A day without any record says so once, and not for each hour.
  const gaps = hourly.length ? missing.map((hour) => ({ ...hour, missing: true })) : [];
  const hours = [...hourly, ...gaps].sort((one, other) => Date.parse(one.start) - Date.parse(other.start));
  const all = [
    ...rows(daily, () => `Gas day ${day}`, "sum"),
    ...rows(hours.toReversed(), hourInWords),
    ...rows(total, (record) => `Total since ${date(record.start)}`, "sum"),
  ];
  return [note && h("p.doubt", note), !hourly.length && h("p.empty", `The gas day ${day} has no records yet.`), all.length > 0 && table(columns, all)];
}
