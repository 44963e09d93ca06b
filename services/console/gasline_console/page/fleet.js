// Every run, worst first: which meter is wrong, by how much, why, and what to do.

import { CONCERNS, PAGE_SIZE, absent, conditionChip, deviation, pager, searchBox, toneOf, withUnit } from "./controls.js";
import { h } from "./dom.js";
import { count, flow, interval, number, signed, words } from "./format.js";
import { finding } from "./reasons.js";
import { adjust, runLink, stationLink, withQuery } from "./route.js";

// The heading, a second line, and the sort that a first click gives.
const COLUMNS = [
  ["condition", "Condition", "worst first", "worst"],
  ["name", "Run", "station", "run"],
  ["error", "Flow error", "estimate, against its limit", "-flow_error_pct"],
  ["excess number", "Mis-metered", "estimate", "-flow_error_m3_h"],
  ["flow number", "Measured flow", "fiscal figure", "-standard_flow_m3_h"],
  ["kelvin number", "Temp. error", "estimate", "-temperature_error_k"],
  ["finding", "Why", "and what to do"],
];
const BAR_REACH = 3;
const POINTER_HOLD = 2500;
const RANKING_LASTS = 10_000;
// The list as it was last drawn: where it came from, when it was ranked, and each run's place and condition.
let shown = { source: null, ranked: 0, rows: new Map() };
let pointerUntil = 0;

export function needs({ route: { query } }) {
  const { search, station, condition, concern, sort, offset } = query;
  return { fleet: [withQuery("api/runs", { search, station, condition, concern, sort, offset, limit: PAGE_SIZE, advice: true }), 1] };
}

export function view({ route: { query }, status, data: { fleet }, sources, errors, lost }) {
  return [
    h("h1.unseen", "Fleet"),
    tiles(status.concerns, query.concern),
    h("div.toolbar",
      searchBox(query, "Search runs and stations"),
      query.station && h("button", { onclick: () => adjust({ station: null }) }, `Station ${query.station} ✕`),
      query.condition && h("button", { onclick: () => adjust({ condition: null }) }, `${words(query.condition)} ✕`),
      fleet && pager(fleet)),
    h("section.card.flush", fleet ? runTable(steady(fleet.runs, sources.fleet), query, lost) : absent(errors.fleet)),
    fleet && pager(fleet),
    h("p.note", "The temperature error, and the flow error that follows from it, are estimates: measured minus true. The measured flow is the fiscal figure. Flows are at base conditions."),
  ];
}

function tiles(counts, chosen) {
  const all = { label: "All runs", tone: "calm", meaning: "at this site" };
  const total = Object.values(counts).reduce((sum, value) => sum + value, 0);
  const tile = (concern, { label, tone, sign, meaning }, value) => {
    const onclick = () => adjust({ condition: null, concern: concern === chosen ? null : concern });
    return h("button.tile", { class: value ? tone : "none", "aria-pressed": concern === chosen, onclick },
      h("b", count(value)), h("span", sign && h("i", { "aria-hidden": true }, sign), label), h("small", meaning));
  };
  return h("div.tiles", tile(undefined, all, total), Object.entries(CONCERNS).map(([name, look]) => tile(name, look, counts[name])));
}

function runTable(runs, query, lost) {
  if (!runs.length) return h("p.empty", "No run matches.");
  const onpointermove = () => (pointerUntil = performance.now() + POINTER_HOLD);
  return h("table.fleet",
    h("thead", h("tr", COLUMNS.map((column) => heading(column, query.sort ?? "worst")))),
    h("tbody", { onpointermove }, runs.map((run) => row(run, lost))));
}

/**
 * In a large fleet the ranking changes with every result, faster than anyone can read it. So it is taken up only now
 * and then, but for a run that is new to the page or whose condition has changed. Under a moving pointer no row moves,
 * so that a click lands on the run that it was aimed at.
 */
function steady(runs, source) {
  const now = performance.now();
  const aiming = now < pointerUntil;
  if (source !== shown.source || (!aiming && now - shown.ranked > RANKING_LASTS)) shown = { source, ranked: now, rows: new Map() };
  const stays = (run) => aiming || shown.rows.get(run.run)?.concern === run.concern;
  const place = (run) => shown.rows.get(run.run)?.place ?? Infinity;
  const staying = runs.filter(stays).sort((one, other) => place(one) - place(other) || 0);
  const ordered = runs.map((run) => (stays(run) ? staying.shift() : run));
  shown.rows = new Map(ordered.map(({ run, concern }, place) => [run, { place, concern }]));
  return ordered;
}

function heading([kind, label, hint, first], sort) {
  const text = [h("span", label), h("small", hint)];
  if (!first) return h("th", { class: kind, scope: "col" }, text);
  const sorted = sort.replace("-", "") === first.replace("-", "");
  const reversed = sort.startsWith("-") ? sort.slice(1) : `-${sort}`;
  const direction = sorted && first !== "worst" ? (sort.startsWith("-") ? "descending" : "ascending") : null;
  const onclick = () => adjust({ sort: first === "worst" ? null : sorted ? reversed : first });
  if (first === "worst" && !sorted) text[1] = h("small", "put worst first");
  return h("th", { class: kind, scope: "col", "aria-sort": direction }, h("button", { onclick }, text));
}

/** What a grave alarm would otherwise hide. */
function alsoOf({ concern, condition }) {
  const also = { bad: "and bad data", stale: "and stale", over_limit: "and over limit" }[condition];
  return ["critical", "high"].includes(concern) && also && h("small", also);
}

function row(run, lost) {
  const { cause, remedy } = finding(run);
  const [error, limit] = [run.flow_error_pct, run.flow_error_limit_pct];
  const onclick = (event) => event.target.closest("a") || String(getSelection()) || (location.hash = runLink(run.run));
  return h("tr", { key: run.run, class: toneOf(run), onclick },
    h("td.condition", conditionChip(run, lost), !lost && alsoOf(run)),
    h("td.name",
      h("a.run", { href: runLink(run.run), "data-row": true }, run.run),
      h("a.station", { href: stationLink(run.station), tabindex: -1 }, run.station)),
    h("td.error.figure", { title: limit != null && `Limit ±${number(limit)} %`, "data-label": "Flow error, est." },
      h("div", h("b", withUnit(signed(error), "%")), error != null && limit > 0 && deviation(error / limit / BAR_REACH, 1 / BAR_REACH)),
      interval(run) && h("small.interval", { title: "95 % interval" }, interval(run))),
    h("td.excess.number.figure", { "data-label": "Mis-metered, est." }, withUnit(signed(run.flow_error_m3_h, 1), "m³/h")),
    h("td.flow.number.figure", { "data-label": "Measured flow" },
      withUnit(flow(run.standard_flow_m3_h), "m³/h"), run.quality === "uncertain" && h("small.doubt", "uncertain")),
    h("td.kelvin.number.figure", withUnit(signed(run.temperature_error_k), "K")),
    h("td.finding", cause && h("span.cause", { title: cause }, cause), remedy && h("span.remedy", { title: remedy }, remedy)));
}
