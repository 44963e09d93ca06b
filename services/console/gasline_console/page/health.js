// The pipeline itself: sources, the messages that they rejected, services, and the event log.

import { absent, card, chip, searchBox, table } from "./controls.js";
import { h } from "./dom.js";
import { NONE, ago, count, moment, number, words } from "./format.js";

const MOST_ROWS = 100;
const LONGEST_VALUE = 60;
const SOURCE_STATES = {
  down: { label: "Down", tone: "red", sign: "✕" },
  unknown: { label: "Unknown", tone: "stale", sign: "◌" },
  connected: { label: "Connected", tone: "calm" },
};

export const needs = () => ({ health: ["api/health", 2], log: ["api/events?limit=30", 30] });

export function view({ route: { query }, status: { now }, data: { health, log }, errors, lost }) {
  if (!health) return absent(errors.health);
  const wanted = (query.search ?? "").toLowerCase();
  const sources = health.sources.filter((source) => `${source.name} ${source.address ?? ""}`.toLowerCase().includes(wanted));
  return [
    h("h1.unseen", "Health"),
    card("sources", "Sources", searchBox(query, "Search sources"), sourceTable(sources, health.protocols, now, lost)),
    card("rejections", "Rejected messages", h("span.hint", "the latest of each source"), rejectionTable(sources, now)),
    analysesCard(sources),
    card("services", "Services", null, serviceTable(health, lost)),
    card("events", "Event log", h("span.hint", "configuration, software and late data"), log ? eventTable(log.events, now) : absent(errors.log)),
  ];
}

function sourceTable(sources, protocols, now, lost) {
  if (!sources.length) return h("p.empty", "No source matches.");
  const rank = (source) => Object.keys(SOURCE_STATES).indexOf(source.state);
  const worstFirst = sources.toSorted((one, other) => rank(one) - rank(other) || !one.rejected - !other.rejected);
  const rows = worstFirst.slice(0, MOST_ROWS).map((source) => ({
    key: source.name,
    cells: [
      chip(SOURCE_STATES[lost ? "unknown" : source.state]),
      h("strong", source.name),
      [protocols[source.type] ?? source.type, " ", h("span.hint", source.address)],
      moment(source.since, now),
      source.last_reading ? ago(source.last_reading, now) : NONE,
      count(source.readings),
      h("span", { class: source.rejected > 0 && "doubt" }, count(source.rejected)),
      source.state === "unknown" ? "No ingest service reports on it." : source.reason,
    ],
  }));
  return [
    table(["State", "Source", "Address", "Since", "Last reading", "#Readings", "#Rejected", "Reason"], rows),
    sources.length > MOST_ROWS && h("p.note", `And ${count(sources.length - MOST_ROWS)} more; search to find one.`),
  ];
}

function rejectionTable(sources, now) {
  const all = sources.flatMap((source) => (source.rejections ?? []).map((rejection) => ({ ...rejection, source: source.name })));
  const rows = all.sort((one, other) => Date.parse(other.time) - Date.parse(one.time)).slice(0, MOST_ROWS).map((one) => ({
    cells: [h("time", moment(one.time, now)), one.source, h("code.key", one.origin), one.reason, h("code", one.excerpt)],
  }));
  return rows.length ? table(["Time", "Source", "Topic or node", "Reason", "Message"], rows) : h("p.empty", "None is reported.");
}

function analysesCard(sources) {
  const rows = sources.flatMap((source) => (source.analyses_not_counted ?? []).map(({ run, reason }) => ({ key: run, cells: [h("strong", run), source.name, reason] })));
  const hint = h("span.hint", "each run keeps its last whole analysis until that is stale");
  return rows.length > 0 && card("analyses", "Analyses that do not count now", hint, table(["Run", "Source", "Reason"], rows.slice(0, MOST_ROWS)));
}

function serviceTable({ services, silent_services }, lost) {
  const silent = silent_services.map((name) => ({ cells: [chip({ label: "Silent", tone: "red", sign: "✕" }), h("strong", name), NONE, NONE, "It is not heard from."] }));
  const running = services.map(({ service, instance, version, problems, figures }) => {
    const look = problems.length ? { label: "Degraded", tone: "amber", sign: "◆" } : { label: "Running", tone: "calm" };
    const shown = Object.entries(figures).map(([name, value]) => figure(name, value));
    const details = [problems.map((problem) => h("div.doubt", problem.message)), h("span.hint", shown.join(" · "))];
    return { cells: [chip(lost ? SOURCE_STATES.unknown : look), h("strong", service), instance, version, details] };
  });
  return table(["State", "Service", "Instance", "Version", "Details"], [...silent, ...running]);
}

function figure(name, value) {
  const [ending = ""] = name.match(/_(seconds|ratio|bytes|total)$/) ?? [];
  const units = { _seconds: `${number(value, 1)} s`, _ratio: `${number(100 * value, 0)} %`, _bytes: `${number(value / 1e9, 1)} GB` };
  const label = words(name.slice(0, name.length - ending.length)).replace("Influxdb", "InfluxDB");
  return `${label}: ${units[ending] ?? number(value, Number.isInteger(value) ? 0 : 2)}`;
}

const folded = (text) => (text.length <= LONGEST_VALUE ? h("code", text) : h("details", h("summary", h("code", `${text.slice(0, LONGEST_VALUE)}…`)), h("code", text)));

function eventTable(events, now) {
  const rows = events.map((event) => ({
    key: `${event.time} ${event.kind} ${event.place} ${event.old} ${event.new}`,
    cells: [h("time", moment(event.time, now)), words(event.kind), h("code.key", event.place), folded(event.old ?? NONE), folded(event.new ?? NONE)],
  }));
  return rows.length ? table(["Time", "Kind", "Place", "Old", "New"], rows) : h("p.empty", "Nothing is logged.");
}
