// Every field of a run's latest result.

import { card, withUnit } from "./controls.js";
import { h } from "./dom.js";
import { FIELDS } from "./fields.js";
import { number, words } from "./format.js";

export function resultsCard(run) {
  const entry = (label, value) => h("div", h("dt", label), h("dd.figure", value));
  const present = FIELDS.filter(([field]) => field in run);
  return present.length > 0 && card("results", "Latest result", h("span.hint", `quality: ${run.quality}`), h("dl",
    present.map(([field, label, unit, decimals]) => entry(label, withUnit(number(run[field], decimals), unit))),
    run.cv_source && entry("Calorific value from", words(run.cv_source))));
}
