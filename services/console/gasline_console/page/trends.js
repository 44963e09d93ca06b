// A run's three charts over one span of time.

import { chart } from "./chart.js";
import { absent, card, choice } from "./controls.js";
import { h } from "./dom.js";
import { PARTS } from "./explanation.js";
import { duration, flow, moment, sentence, signed } from "./format.js";
import { apiAddress } from "./route.js";

const SPANS = { "15 min": 900, "1 h": 3600, "6 h": 21_600, "24 h": 86_400, "7 d": 604_800, "30 d": 2_592_000 };
const spanOf = (query) => (Object.hasOwn(SPANS, query.span) ? query.span : "15 min");
// The time that the pointer or the arrow keys have picked, in all three charts.
let picked = null;

export function trendNeed(name, query) {
  const seconds = SPANS[spanOf(query)];
  return [apiAddress("runs", name, "/trend", { seconds, points: 360 }), Math.min(Math.max(seconds / 300, 3), 300)];
}

export function trendCard({ route: { query }, status, data: { run, trend }, errors, redraw }) {
  const spans = choice("Span", "span", spanOf(query), Object.keys(SPANS).map((span) => [span, span]));
  if (!trend) return card("trends", "Trends", spans, absent(errors.trend));
  const times = trend.time.map((time) => Date.parse(time));
  if (!(picked >= times[0] && picked <= times.at(-1))) picked = null;
  const pick = (time) => ((picked = time), redraw());
  const axis = { times, step: 1000 * trend.step_s, ...extent(trend, times), picked, pick };
  const series = (field, label, pen) => ({ label, pen, values: trend.fields[field] ?? [] });
  const has = (field) => trend.fields[field]?.some((value) => value != null);
  const estimated = has("flow_error_pct");
  const flows = [series("standard_flow_m3_h", "Measured (fiscal)", "main")];
  if (estimated) flows.push(series("corrected_standard_flow_m3_h", "Corrected (estimate)", "second"));
  if (has("reverse_standard_flow_m3_h")) flows.push(series("reverse_standard_flow_m3_h", "Reverse (fiscal)", "part-1"));
  const band = has("flow_error_low_pct") ? { label: "95 % interval", low: trend.fields.flow_error_low_pct, high: trend.fields.flow_error_high_pct } : null;
  const parts = PARTS.map(([field, label], place) => series(field, label, `part-${place}`));
  const kelvins = estimated ? [series("temperature_error_k", "Total", "main"), ...parts] : [];
  const measured = has("measured_temperature_error_k");
  if (measured) kelvins.splice(1, 0, series("measured_temperature_error_k", "Measured", "measured"));
  const source = trend.source === "memory"
    ? `${sentence(trend.note)} This is the console's short memory: 15 minutes at most, one result every ${duration(trend.step_s)}.`
    : `From InfluxDB: means of ${duration(trend.step_s)}.`;
  return card("trends", picked == null ? "Trends" : `Trends at ${moment(picked, status.now)}`, spans,
    chart("Flow, m³/h", flows, axis, { format: flow }),
    estimated && chart("Estimated flow error, %", [series("flow_error_pct", "Error", "main")], axis, { format: signed, zero: true, limit: run.flow_error_limit_pct, band }),
    kelvins.length > 0 && chart(measured ? "Temperature error, estimated and measured, K" : "Estimated temperature error, K", kelvins, axis, { format: signed, zero: true }),
    h("p.note", source));
}

/** A young trend fills the chart, rather than hide in its last corner. The end is always now, so a gap shows. */
function extent(trend, times) {
  const first = times.find((_, place) => trend.fields.standard_flow_m3_h?.[place] != null);
  const [start, end] = [Date.parse(trend.start), Date.parse(trend.end)];
  return { start: Math.max(start, Math.min(first ?? start, end - 60_000)), end };
}
