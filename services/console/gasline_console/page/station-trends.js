// A station's trends: the flow of its runs, and a chart for each signal.

import { chart } from "./chart.js";
import { absent, card } from "./controls.js";
import { h } from "./dom.js";
import { duration, flow, NONE, number, sentence, unitOf } from "./format.js";
import { apiAddress } from "./route.js";
import { axisOf, csvButton, doubtInWords, firstValue, heading, sourceInWords, spanQuery, trendControls, trendPoll } from "./trend-controls.js";

const PENS = ["part-0", "part-1", "measured", "part-2", "part-3", "second"];
const SIGNAL = "signal:";
const addressOf = (name, query, more) => apiAddress("stations", name, "/trend", { ...query, ...more });

export function stationTrendNeeds({ route: { name, query } }) {
  const wanted = { signal: query.show?.startsWith(SIGNAL) && query.show.slice(SIGNAL.length), signals: query.show === "flow" && "false" };
  return { trend: trendPoll((span) => addressOf(name, span, wanted), query) };
}

/** `signals` are all of the station's, each with its `name` and `title`. */
export function stationTrendCard(page, signals, runCount) {
  const { route: { name, query }, data: { trend }, errors } = page;
  const singles = [...(runCount ? [["flow", "Flow"]] : []), ...signals.map((signal) => [SIGNAL + signal.name, signal.title])];
  const controls = trendControls(page, singles.length > 1 || query.show ? [["", "Everything"], ...singles] : [], trend);
  if (!trend) return card("trends", "Trends", null, controls, absent(errors.trend));
  const firsts = [trend.flow && firstValue(trend.flow, trend.flow.runs.map((run) => run.mean)), ...trend.signals.map((signal) => firstValue(signal, [signal.mean]))].filter(Boolean);
  const axis = (block) => axisOf(page, trend, block, firsts.length ? Math.min(...firsts) : null);
  const file = (what, signal) => csvButton(addressOf(name, spanQuery(query), { signal, format: "csv" }), what);
  const charts = [
    trend.flow && flowChart(trend.flow, axis(trend.flow), file("the flow")),
    trend.signals.map((signal) => signalChart(signal, axis(signal), file(signal.title, signal.name))),
  ];
  const notes = [
    trend.flow && ["Flow. ", sourceInWords(trend.flow, trend.flow.runs.map((run) => run.uncertain)), trend.flow.sum && " The sum has a gap wherever a run has one."],
    !trend.flow && runCount > 0 && !query.show?.startsWith(SIGNAL) && "With so many runs, their flows are on their own pages.",
    ...signalNotes(trend.signals),
    !query.show && signals.length > trend.signals.length && `These are the first ${trend.signals.length} signals; choose any other above.`,
  ];
  return card("trends", heading(page), null, controls, h("div.charts", charts), notes.filter(Boolean).map((note) => h("p.note", note)));
}

/** One note for all the signals that have the same source. */
function signalNotes(signals) {
  const sources = [...new Set(signals.map(signalSource))];
  return sources.map((source) => {
    const own = signals.filter((signal) => signalSource(signal) === source);
    const whose = sources.length > 1 ? own.map((signal) => signal.title).join(", ") : "Signals";
    return [`${whose}. ${source}`, doubtInWords(own.map((signal) => signal.uncertain), "readings")];
  });
}

function signalSource({ source, note, step_s, by_time }) {
  const means = `means of ${duration(step_s)}${by_time ? "" : ", not weighted by time"}`;
  return source === "memory" ? `${sentence(note)} This is what the bus still holds: 20 minutes at most, as ${means}.` : `From InfluxDB: ${means}.`;
}

function flowChart({ runs, sum }, axis, action) {
  const each = runs.map(({ run, mean }, place) => ({ label: run, pen: runs.length > 1 ? PENS[place % PENS.length] : "main", values: mean }));
  const lines = sum ? [{ label: "Sum", pen: "main", values: sum }, ...(runs.length <= PENS.length ? each : [])] : each;
  return chart("Flow, m³/h", lines, axis, { format: flow, action });
}

function signalChart({ title, unit, states, mean, least, greatest }, axis, action) {
  if (states) {
    // No mean, in which a short opening would vanish: a step with both states is filled from one to the other.
    const values = least.map((low, place) => (low === greatest[place] ? low : null));
    const band = { pen: "both", low: least, high: greatest, format: (low, high) => (low == null ? NONE : low === high ? states[low] : `${states[0]} and ${states[1]}`) };
    return chart(title, [{ pen: "main", values }], axis, { states, band, action });
  }
  const largest = Math.max(...[...least, ...greatest].map(Math.abs), 1e-9);
  const decimals = Math.min(Math.max(3 - Math.floor(Math.log10(largest)), 0), largest > 1e-9 ? 9 : 2);
  const band = { label: "Least to greatest", pen: "extremes", low: least, high: greatest };
  return chart(unit ? `${title}, ${unitOf(unit)}` : title, [{ label: "Mean", pen: "main", values: mean }], axis, { format: (value) => number(value, decimals), band, action, finest: 10 ** -decimals });
}
