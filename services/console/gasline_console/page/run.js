// One run: the verdict first, and then everything that it rests on.

import { alarmList } from "./alarm-list.js";
import { absent, card, conditionChip, figure, toneOf, verdictLine } from "./controls.js";
import { h } from "./dom.js";
import { budgetCard, causesCard, narrowingCard, partsCard, remediesCard } from "./explanation.js";
import { flow, interval, moment, number, prose, signed, words } from "./format.js";
import { inputsCard, inputsNeed } from "./inputs.js";
import { doubts, finding, leadingAlarm } from "./reasons.js";
import { recordsCard, recordsNeed } from "./records.js";
import { resultsCard } from "./results.js";
import { apiAddress, fleetLink, stationLink, withQuery } from "./route.js";
import { trendCard, trendNeed } from "./trends.js";

export function needs({ route: { name, query }, data: { run } }) {
  const address = apiAddress("runs", name);
  if (!run) return { run: [address, 1] };
  return {
    run: [address, 1],
    alarms: [withQuery("api/alarms", { run: name }), 2],
    inputs: inputsNeed(name),
    trend: trendNeed(name, query),
    records: recordsNeed(run, query),
    ...(run.quality !== "bad" && { explanation: [apiAddress("runs", name, "/explanation"), 3] }),
  };
}

export function view(page) {
  const { run, alarms } = page.data;
  if (!run) return [absent(page.errors.run), h("p.empty", h("a", { href: fleetLink() }, "Back to the fleet"))];
  const facts = [words(run.meter), run.gas, run.description].filter(Boolean).join(" · ");
  return [
    h("div.run-head",
      h("p.crumbs", h("a", { href: fleetLink() }, "Fleet"), " / ", h("a", { href: stationLink(run.station) }, run.station)),
      h("h1", run.run), conditionChip(run, page.lost), h("span.facts", facts),
      run.time && h("span.as-of", `Result of ${moment(run.time, page.status.now)}`)),
    h("div.run-grid", { class: run.quality === "bad" && "unusable" },
      verdict(run, page.data.explanation),
      figures(run),
      alarms?.total > 0 && h("section.card.flush.run-alarms", { key: "alarms" }, alarmList(alarms.alarms, page)),
      h("div.wide", { key: "wide" }, trendCard(page), remediesCard(page)),
      h("div.beside", { key: "beside" }, causesCard(page), partsCard(run), narrowingCard(page), budgetCard(page)),
      inputsCard(page),
      recordsCard(page),
      resultsCard(run)),
  ];
}

function headline(run) {
  const [error, limit] = [run.flow_error_pct, run.flow_error_limit_pct];
  if (leadingAlarm(run)) return `${run.concern === "critical" ? "Critical alarm" : "Alarm"} · ${leadingAlarm(run).title}`;
  if (run.stale) return "There is no current result";
  if (run.quality === "bad") return "There is no usable flow";
  if (run.condition === "uncertain") return "The flow is uncertain";
  if (error == null && run.flags.includes("no_flow")) return "Nothing flows";
  if (error == null && run.reverse_standard_flow_m3_h > 0) return "Measuring reverse flow";
  if (error == null && /(^|,)(\w*pressure|temperature|line_density)_/.test(run.flags)) return "The flow is good, but an instrument has failed";
  if (error == null) return run.flags ? "The flow is good, but an estimate is missing" : "Measuring normally";
  const reads = `Reads an estimated ${number(Math.abs(error))} % ${error < 0 ? "low" : "high"}`;
  if (limit == null) return reads;
  if (run.condition !== "over_limit" && Math.max(-run.flow_error_low_pct, run.flow_error_high_pct) > limit) return `${reads}, and may be past its limit of ${number(limit)} %`;
  return `${reads}, ${run.condition === "over_limit" ? "past" : "within"} its limit of ${number(limit)} %`;
}

function verdict(run, explanation) {
  const { cause, remedy } = finding(run);
  const overLimit = leadingAlarm(run) && run.condition === "over_limit" && `The estimated flow error is ${signed(run.flow_error_pct)} %, past its limit.`;
  const also = (run.condition === "over_limit" || leadingAlarm(run)) && [overLimit, doubts(run).cause].filter(Boolean).join(" ");
  const off = explanation?.corrections_off.find((text) => text.startsWith("temperature error"));
  const doubtful = Math.max(-run.flow_error_low_pct, run.flow_error_high_pct) > run.flow_error_limit_pct;
  // Under another alarm's headline, the flow error's interval would be read as that alarm's.
  const isOfError = !leadingAlarm(run) || run.concern === "flow_error";
  const range = isOfError && run.quality !== "bad" && interval(run) && `${interval(run)} (95\u00a0%). ${prose(run.narrowing ?? "")}`;
  return h("section.card.verdict", { class: toneOf(run), key: "verdict" },
    h("h2", headline(run)),
    h("dl", verdictLine("Interval", range), verdictLine("Why", cause || (run.condition === "good" && prose(run.cause ?? ""))), verdictLine("What to do", remedy || (run.condition === "good" && (doubtful ? "Narrow the interval, or check against a reference thermometer." : "Nothing."))), verdictLine("Also", also)),
    off && h("p.note", `Not estimated: ${off.replaceAll("`", "")}.`));
}

function figures(run) {
  const uncertainty = run.flow_uncertainty_pct == null ? "" : `, ±${number(run.flow_uncertainty_pct)} %`;
  const standing = { good: `fiscal figure${uncertainty}`, uncertain: h("span.doubt", "fiscal figure, uncertain"), bad: "not to be used" };
  const measured = run.measured_temperature_error_k == null ? "" : `; measured ${signed(run.measured_temperature_error_k)}\u00a0K`;
  const estimated = [
    figure("Corrected flow", flow(run.corrected_standard_flow_m3_h), "m³/h", "estimate"),
    figure("Mis-metered", signed(run.flow_error_m3_h, 1), "m³/h", "estimate"),
    figure("Temperature error", signed(run.temperature_error_k), "K", `estimate${measured}`),
  ];
  const plain = [
    figure("Mass flow", flow(run.mass_flow_kg_h), "kg/h", "measured"),
    figure("Pressure", number(run.pressure_kpa, 0), "kPa", "absolute"),
    figure("Temperature", number(run.temperature_c, 1), "°C", `as read${measured.replace("measured", "measured error")}`),
  ];
  if (run.reverse_standard_flow_m3_h > 0) {
    return h("dl.card.figures", { key: "figures" },
      figure("Reverse flow", flow(run.reverse_standard_flow_m3_h), "m³/h", standing[run.quality]),
      (run.flow_error_pct == null ? plain : estimated).slice(1));
  }
  return h("dl.card.figures", { key: "figures" },
    figure("Measured flow", flow(run.standard_flow_m3_h), "m³/h", standing[run.quality]),
    run.flow_error_pct == null ? plain : estimated);
}
