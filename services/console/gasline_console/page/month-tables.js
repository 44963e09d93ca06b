// A month's figures: its sum, its gas days, and the sums of stations and runs.

import { PAGE_SIZE, card, figure, pager, searchBox, table, withUnit } from "./controls.js";
import { h } from "./dom.js";
import { number, signed, words } from "./format.js";
import { isChanged, remarks } from "./remarks.js";
import { monthLink, runLink, withQuery } from "./route.js";

const volume = (value) => number(value, 1);
const energy = (value) => number(value, 0);
const PARTS = [
  ["measured_volume_m3", "Measured", volume],
  ["adjustment_volume_m3", "Adjusted by", (value) => signed(value, 1)],
  ["estimated_volume_m3", "Estimated", volume],
  ["imported_volume_m3", "Imported", volume],
];

/** What sets a line's standard m³ and energy apart from another's. Lines that differ in it must not be added. */
export function basisOf({ gas, base_temperature_c: temperature, base_pressure_kpa: pressure, combustion_temperature_c: combustion }) {
  const base = temperature == null ? "base not stated" : `base ${temperature} °C and ${pressure} kPa`;
  return `${words(gas)}, ${base}${combustion == null ? "" : `, combustion at ${combustion} °C`}`;
}

export function summaryCards(sums) {
  const inUnit = (text, unit) => (/\d/.test(text) ? `${text} ${unit}` : "");
  return sums.map((sum, place) => h("section.card.month-sum", { key: `sum ${place}` },
    h("dl.figures",
      figure("Volume", volume(sum.standard_volume_m3), "m³", inUnit(volume(sum.mass_kg), "kg")),
      figure("Energy", energy(sum.energy_mj), "MJ", inUnit(energy(sum.energy_kwh), "kWh")),
      "reverse_standard_volume_m3" in sum && figure("Reverse", volume(sum.reverse_standard_volume_m3), "m³", inUnit(energy(sum.reverse_energy_mj), "MJ"))),
    h("dl.volume-parts", PARTS.filter(([field]) => field in sum).map(([field, label, shown]) => h("div", h("dt", label), h("dd", withUnit(shown(sum[field]), "m³"))))),
    h("p.note", sums.length > 1 && `${sum.station}. `, basisOf(sum), remarks(sum).length > 0 && " · ", remarks(sum))));
}

/** `label` gives a line's first cell. A column that applies to no line is left out. */
function figureTable(heading, lines, label, isSum) {
  const columns = [
    ["standard_volume_m3", "Volume, m³", volume], ["energy_mj", "Energy, MJ", energy], ["energy_kwh", "Energy, kWh", energy],
    ...(lines.some(isChanged) ? PARTS.map(([field, name, shown]) => [field, `${name}, m³`, shown]) : []),
    ["reverse_standard_volume_m3", "Reverse, m³", volume], ["reverse_energy_mj", "Reverse, MJ", energy],
  ].filter(([field], place) => !place || lines.some((line) => field in line));
  const usual = basisOf(lines[0]);
  const figures = table([heading, ...columns.map(([, name]) => `#${name}`), "Remarks"], lines.map((line) => ({
    class: [isSum(line) && "sum", line.missing_s ? "lacking" : isChanged(line) && "changed"].filter(Boolean).join(" "),
    cells: [label(line), ...columns.map(([field, , shown]) => shown(line[field])), [remarks(line), basisOf(line) !== usual && h("small", basisOf(line))]],
  })));
  return [figures, h("p.note", `${usual}${lines.some((line) => basisOf(line) !== usual) ? ", except where a row says otherwise" : ""}.`)];
}

export function daysCard({ days }, sums, { run }) {
  const label = ({ day }) => (day && run ? h("a", { href: withQuery(runLink(run), { day }), title: "Its hours" }, day) : (day ?? "Month"));
  const inOrder = days.toSorted((one, other) => Date.parse(one.start) - Date.parse(other.start));
  return card("days", "Gas days", null, figureTable("Gas day", [...inOrder, ...sums], label, (line) => !line.day));
}

export function totalsCard({ route: { query } }, { totals, month }, { station }) {
  const sought = (query.search ?? "").toLowerCase().split(/\s+/);
  const found = totals.filter((line) => (line.run || !station) && sought.every((word) => `${line.station} ${line.run ?? ""}`.toLowerCase().includes(word)));
  const offset = Number(query.offset) || 0;
  const label = (line) => h("a", { href: monthLink(line, month), class: line.run && !station && "member", "data-row": true }, line.run ?? line.station);
  const controls = h("div.toolbar", !station && searchBox(query, "Search runs and stations"), pager({ offset, total: found.length }));
  return card("totals", station ? "Runs" : "Stations and runs", controls,
    found.length ? figureTable("Name", found.slice(offset, offset + PAGE_SIZE), label, (line) => !line.run) : h("p.empty", "No run matches."));
}
