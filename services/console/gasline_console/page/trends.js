// A run's trends: three charts of its flow and its error, or one of any field.

import { chart } from "./chart.js";
import { absent, card } from "./controls.js";
import { h } from "./dom.js";
import { PARTS } from "./explanation.js";
import { TRENDED } from "./fields.js";
import { flow, number, signed } from "./format.js";
import { apiAddress } from "./route.js";
import { axisOf, csvButton, firstValue, heading, sourceInWords, spanQuery, trendControls, trendPoll } from "./trend-controls.js";

const fieldOf = (query) => TRENDED.find(([field]) => field === query.show);
const addressOf = (name, query, more) => apiAddress("runs", name, "/trend", { ...query, ...more });

export function trendNeed(name, query) {
  const [fields] = fieldOf(query) ?? [];
  return trendPoll((span) => addressOf(name, span, { fields, extremes: Boolean(fields) }), query);
}

export function trendCard(page) {
  const { route: { name, query }, data: { run, trend }, errors } = page;
  const chosen = fieldOf(query);
  const labelled = TRENDED.map(([field, label]) => [field, label]).sort(([, one], [, other]) => one.localeCompare(other));
  const controls = trendControls(page, [["", "Flow and its error"], ...labelled], trend);
  if (!trend) return card("trends", "Trends", null, controls, absent(errors.trend));
  const axis = axisOf(page, trend, trend, firstValue(trend, Object.values(trend.fields)));
  const fields = Object.keys(trend.fields);
  const file = csvButton(addressOf(name, spanQuery(query), { fields: fields.join(), format: "csv" }), "this trend");
  const leftOut = trend.source === "influxdb" && TRENDED.filter(([field]) => trend.not_stored.includes(field)).map(([, label]) => label);
  return card("trends", heading(page), file, controls,
    chosen ? fieldChart(chosen, trend, axis) : overview(run, trend, axis),
    h("p.note", sourceInWords(trend, Object.values(trend.uncertain ?? {})),
      leftOut.length > 0 && ` The site file keeps these out of InfluxDB: ${leftOut.join("; ")}.`));
}

function fieldChart([field, label, unit, decimals], trend, axis) {
  const isMean = trend.count[field].some((count) => count > 1);
  const band = isMean ? { label: "Least to greatest", pen: "extremes", low: trend.least[field], high: trend.greatest[field] } : null;
  const line = { label: isMean ? "Mean" : "Result", pen: "main", values: trend.fields[field] };
  return chart(unit ? `${label}, ${unit}` : label, [line], axis, { format: (value) => number(value, decimals), band, finest: 10 ** -decimals });
}

function overview(run, trend, axis) {
  const series = (field, label, pen) => ({ label, pen, values: trend.fields[field] ?? [] });
  const has = (field) => trend.fields[field]?.some((value) => value != null);
  const estimated = has("flow_error_pct");
  const flows = [series("standard_flow_m3_h", "Measured (fiscal)", "main")];
  if (estimated) flows.push(series("corrected_standard_flow_m3_h", "Corrected (estimate)", "second"));
  if (has("reverse_standard_flow_m3_h")) flows.push(series("reverse_standard_flow_m3_h", "Reverse (fiscal)", "part-1"));
  const band = has("flow_error_low_pct") && has("flow_error_high_pct") ? { label: "95 % interval", low: trend.fields.flow_error_low_pct, high: trend.fields.flow_error_high_pct } : null;
  const parts = PARTS.map(([field, label], place) => series(field, label, `part-${place}`));
  const kelvins = estimated ? [series("temperature_error_k", "Total", "main"), ...parts] : [];
  const measured = has("measured_temperature_error_k");
  if (measured) kelvins.splice(1, 0, series("measured_temperature_error_k", "Measured", "measured"));
  return [
    chart("Flow, m³/h", flows, axis, { format: flow }),
    estimated && chart("Estimated flow error, %", [series("flow_error_pct", "Error", "main")], axis, { format: signed, zero: true, limit: run.flow_error_limit_pct, band }),
    kelvins.length > 0 && chart(measured ? "Temperature error, estimated and measured, K" : "Estimated temperature error, K", kelvins, axis, { format: signed, zero: true }),
  ];
}
