// Every run, worst first: which meter is wrong, by how much, why, and what to do.

import { PAGE_SIZE, absent, conditionChip, deviation, pager, searchBox, toneOf, withUnit } from "./controls.js";
import { h } from "./dom.js";
import { flow, interval, number, signed, volume, words } from "./format.js";
import { heading, holdWhileAiming, steady, tiles } from "./listing.js";
import { finding } from "./reasons.js";
import { adjust, runLink, stationLink, withQuery } from "./route.js";
import { gap } from "./station-sums.js";

const COLUMNS = [
  ["condition", "Condition", "worst first", "worst"],
  ["name", "Run", "station", "run"],
  ["error", "Flow error", "estimate, against its limit", "-flow_error_pct"],
  ["excess number", "Mis-metered", "estimate", "-flow_error_m3_h"],
  ["flow number", "Measured flow", "fiscal figure", "-standard_flow_m3_h"],
  ["day number", "Today", "gas day so far", "-today_volume_m3"],
  ["line number", "Pressure", "temperature", "pressure_kpa"],
  ["kelvin number", "Temp. error", "estimate", "-temperature_error_k"],
  ["finding", "Why", "and what to do"],
];
const BAR_REACH = 3;

export function needs({ route: { query } }) {
  const { search, station, condition, concern, sort, offset } = query;
  return { fleet: [withQuery("api/runs", { search, station, condition, concern, sort, offset, limit: PAGE_SIZE, advice: true }), 1] };
}

export function view({ route: { query }, status, data: { fleet }, sources, errors, lost }) {
  return [
    h("h1.unseen", "Fleet"),
    tiles(status.concerns, query.concern, "All runs"),
    h("div.toolbar",
      searchBox(query, "Search runs and stations"),
      query.station && h("button", { onclick: () => adjust({ station: null }) }, `Station ${query.station} ✕`),
      query.condition && h("button", { onclick: () => adjust({ condition: null }) }, `${words(query.condition)} ✕`),
      fleet && pager(fleet)),
    h("section.card.flush", fleet ? runTable(steady(fleet.runs, sources.fleet, "run"), query, lost) : absent(errors.fleet)),
    fleet && pager(fleet),
    h("p.note", fleet?.runs.some(hasEstimate) && "The temperature error, and the flow error that follows from it, are estimates: measured minus true. ", "The measured flow is the fiscal figure. Flows and volumes are at base conditions, and pressures are absolute."),
  ];
}

const hasEstimate = (run) => (run.flow_error_pct ?? run.temperature_error_k) != null;

export function runTable(runs, query, lost) {
  if (!runs.length) return h("p.empty", "No run matches.");
  return h("table.fleet", { class: !runs.some(hasEstimate) && "no-estimates" },
    h("thead", h("tr", COLUMNS.map((column) => heading(column, query.sort ?? "worst")))),
    h("tbody", { onpointermove: holdWhileAiming }, runs.map((run) => row(run, lost))));
}

/** What a grave alarm would otherwise hide. */
function alsoOf({ concern, condition }) {
  const also = { bad: "and bad data", stale: "and stale", over_limit: "and over limit" }[condition];
  return ["critical", "high"].includes(concern) && also && h("small", also);
}

/** A value that a fallback stands in for, or that its source doubts, is not shown as a plain reading. */
function reading(run, input, text, unit) {
  const flag = run.flags?.match(`(?:^|,)${input}_(fallback|uncertain)`)?.[1];
  return h("span", { class: flag && "doubt", title: flag && words(flag) }, flag && "? ", withUnit(text, unit));
}

function row(run, lost) {
  const { cause, remedy } = finding(run);
  const [error, limit] = [run.flow_error_pct, run.flow_error_limit_pct];
  const onclick = (event) => event.target.closest("a") || String(getSelection()) || (location.hash = runLink(run.run));
  return h("tr", { key: run.run, class: toneOf(run), "data-estimated": hasEstimate(run), onclick },
    h("td.condition", conditionChip(run, lost), !lost && alsoOf(run)),
    h("td.name",
      h("a.run", { href: runLink(run.run), title: run.run, "data-row": true }, run.run),
      h("a.station", { href: stationLink(run.station), tabindex: -1 }, run.station)),
    h("td.error.figure", { title: limit != null && `Limit ±${number(limit)} %`, "data-label": "Flow error, est." },
      h("div", h("b", withUnit(signed(error), "%")), error != null && limit > 0 && deviation(error / limit / BAR_REACH, 1 / BAR_REACH)),
      interval(run) && h("small.interval", { title: "95 % interval" }, interval(run))),
    h("td.excess.number.figure", { "data-label": "Mis-metered, est." }, withUnit(signed(run.flow_error_m3_h, 1), "m³/h")),
    h("td.flow.number.figure", { "data-label": "Measured flow" },
      withUnit(flow(run.standard_flow_m3_h), "m³/h"), run.quality === "uncertain" && h("small.doubt", "uncertain")),
    h("td.day.number", { "data-label": "Today" },
      withUnit(volume(run.today_volume_m3), "m³"),
      run.today_reverse_volume_m3 > 0 && h("small", `${volume(run.today_reverse_volume_m3)}\u00a0m³ in reverse`),
      run.today_quality === "uncertain" && h("small.doubt", run.today_missing_s ? `lacks ${gap(run.today_missing_s)}` : "uncertain")),
    h("td.line.number.figure", { "data-label": "Pressure, temp." },
      reading(run, "pressure", number(run.pressure_kpa, 0), "kPa"), reading(run, "temperature", number(run.temperature_c, 1), "°C")),
    h("td.kelvin.number.figure", withUnit(signed(run.temperature_error_k), "K")),
    h("td.finding", cause && h("span.cause", { title: cause }, cause), remedy && h("span.remedy", { title: remedy }, remedy)));
}
