// Where a run's error and its uncertainty come from, and what each remedy would leave.

import { absent, card, deviation, withUnit } from "./controls.js";
import { h } from "./dom.js";
import { interval, number, signed, words } from "./format.js";

export const PARTS = [
  ["well_error_k", "Thermowell", "heat along the well, from the pipe wall"],
  ["pipe_error_k", "Pipe", "heat exchanged between meter and well"],
  ["throttling_error_k", "Throttling", "cooling by the meter's pressure loss"],
  ["lag_error_k", "Lag", "the well trails a changing temperature"],
];
const SMALLEST_SCALE_K = 0.5;
const SMALLEST_CAUSE_K = 0.05;

const line = (label, hint, bar, value, kind) =>
  h("li", { class: kind }, h("span", label, hint && h("small", hint)), bar, h("b.figure", value));

export function partsCard(run) {
  if (run.temperature_error_k == null) return null;
  const rows = [...PARTS, ["temperature_error_k", "Total", "measured minus true"]];
  if (run.measured_temperature_error_k != null) rows.push(["measured_temperature_error_k", "Measured", "the reading minus the reference"]);
  const scale = Math.max(SMALLEST_SCALE_K, ...rows.map(([field]) => Math.abs(run[field] ?? 0)));
  return card("parts", "Temperature error", h("span.hint", "estimate"), h("ul.bars", rows.map(([field, label, hint]) =>
    line(label, hint, deviation((run[field] ?? 0) / scale), withUnit(signed(run[field]), "K"), label === "Total" && "sum"))));
}

export function causesCard({ data: { run, explanation } }) {
  const estimate = explanation?.temperature_error;
  if (run.quality === "bad" || !estimate?.causes?.length) return null;
  const scale = Math.max(SMALLEST_SCALE_K, ...estimate.causes.map((cause) => Math.abs(cause.temperature_error_k)));
  const shown = estimate.causes.filter((cause, place) => !place || Math.abs(cause.temperature_error_k) >= SMALLEST_CAUSE_K);
  const range = `together ${signed(estimate.low_k)} to ${signed(estimate.high_k)} K (95 %)`;
  return card("causes", "Causes", h("span.hint", range), h("ul.bars", shown.map(({ name, description, temperature_error_k: kelvin }) =>
    line(words(name), description, deviation(kelvin / scale), withUnit(signed(kelvin), "K")))));
}

export function narrowingCard({ data: { run, explanation } }) {
  const ranked = explanation?.temperature_error?.narrowing;
  if (run.quality === "bad" || !ranked?.length) return null;
  return card("narrowing", "What would narrow the interval", h("span.hint", "width left"), h("ul.options", ranked.map((item) =>
    h("li", { key: item.name }, h("span", capital(item.action)), h("b", withUnit(number(100 * item.share_left, 0), "%"))))));
}

const capital = (text) => text[0].toUpperCase() + text.slice(1);

function standing(remedy, limit) {
  if (remedy.meets_limit && !remedy.caveat) return "✓ enough";
  return Math.abs(remedy.flow_error_pct) <= limit ? "not sure" : "too little";
}

export function remediesCard({ data: { run, explanation } }) {
  const estimate = explanation?.temperature_error;
  if (!estimate?.remedies.length) return null;
  const needed = Math.max(Math.abs(run.flow_error_pct), -(run.flow_error_low_pct ?? 0), run.flow_error_high_pct ?? 0) > estimate.limit_pct;
  const caveats = new Set(estimate.remedies.map((remedy) => remedy.caveat).filter(Boolean));
  const aim = `${estimate.limit_is_default ? "aim" : "limit"} ±${number(estimate.limit_pct)} %`;
  return card("remedies", "Remedies", h("span.hint", `estimated flow error left; ${aim}`), h("ul.options", { class: needed && "needed" }, estimate.remedies.map((remedy) =>
    h("li", { key: remedy.name, class: (!remedy.meets_limit || remedy.caveat) && "short" },
      h("span", capital(remedy.action), remedy.caveat && " *", interval(remedy) && h("span.interval", interval(remedy))),
      h("b", withUnit(signed(remedy.flow_error_pct), "%")),
      needed && h("small", standing(remedy, estimate.limit_pct))))),
  [...caveats].map((caveat) => h("p.note", `* ${caveat}`)));
}

export function budgetCard({ data: { run, explanation }, errors }) {
  if (run.quality === "bad" || run.flow_uncertainty_pct == null) return null;
  const share = (term) => h("span.share", { "--size": term.share_pct / 100, title: `${number(term.share_pct, 0)} % of the variance` }, h("i"));
  const terms = explanation?.budget.map((term) =>
    line(`${words(term.name)}${term.assumed ? " *" : ""}`, "", share(term), withUnit(number(term.contribution_pct, 3), "%")));
  const total = line("Combined", "", h("span"), withUnit(`±${number(run.flow_uncertainty_pct, 3)}`, "%"), "sum");
  return card("budget", "Uncertainty budget", h("span.hint", "of the measured flow"),
    explanation ? h("ul.bars", terms, total) : absent(errors.explanation),
    explanation?.budget.some((term) => term.assumed) && h("p.note", "* A typical value: the site file states none."));
}
