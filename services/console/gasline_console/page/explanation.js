// Where a run's error and its uncertainty come from, and what each remedy would leave.

import { absent, card, deviation, withUnit } from "./controls.js";
import { h } from "./dom.js";
import { number, signed, words } from "./format.js";

export const PARTS = [
  ["well_error_k", "Thermowell", "heat along the well, from the pipe wall"],
  ["pipe_error_k", "Pipe", "heat exchanged between meter and well"],
  ["throttling_error_k", "Throttling", "cooling by the meter's pressure loss"],
  ["lag_error_k", "Lag", "the well trails a changing temperature"],
];
const SMALLEST_SCALE_K = 0.5;

const line = (label, hint, bar, value, kind) =>
  h("li", { class: kind }, h("span", label, hint && h("small", hint)), bar, h("b.figure", value));

export function partsCard(run) {
  if (run.temperature_error_k == null) return null;
  const rows = [...PARTS, ["temperature_error_k", "Total", "measured minus true"]];
  const scale = Math.max(SMALLEST_SCALE_K, ...rows.map(([field]) => Math.abs(run[field] ?? 0)));
  return card("parts", "Temperature error", h("span.hint", "estimate"), h("ul.bars", rows.map(([field, label, hint]) =>
    line(label, hint, deviation((run[field] ?? 0) / scale), withUnit(signed(run[field]), "K"), label === "Total" && "sum"))));
}

export function remediesCard({ data: { run, explanation } }) {
  const estimate = explanation?.temperature_error;
  if (!estimate?.remedies.length) return null;
  const needed = Math.abs(run.flow_error_pct) > estimate.limit_pct;
  const aim = `${estimate.limit_is_default ? "aim" : "limit"} ±${number(estimate.limit_pct)} %`;
  return card("remedies", "Remedies", h("span.hint", `estimated flow error left; ${aim}`), h("ul.options", { class: needed && "needed" }, estimate.remedies.map((remedy) =>
    h("li", { key: remedy.name, class: !remedy.meets_limit && "short" },
      h("span", remedy.action[0].toUpperCase() + remedy.action.slice(1)),
      h("b", withUnit(signed(remedy.flow_error_pct), "%")),
      needed && h("small", remedy.meets_limit ? "✓ enough" : "too little")))));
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
