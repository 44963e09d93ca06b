// A run's inputs: where each comes from, what the source sent, and what the flow was computed with.

import { absent, card, chip, withUnit } from "./controls.js";
import { h } from "./dom.js";
import { NONE, duration, moment, prose, sentence, words } from "./format.js";
import { apiAddress } from "./route.js";

const FAILED = { tone: "violet", sign: "✕" };
const DOUBTFUL = { tone: "amber faint", sign: "?" };
const SILENT = { tone: "stale", sign: "◌" };
const STATES = { missing: FAILED, bad: FAILED, out_of_range: FAILED, stale: SILENT, unknown: SILENT, uncertain: DOUBTFUL, time_replaced: DOUBTFUL };
const COLUMNS = ["Input", "Source", "Raw", "Used", "Age", "State"];
const usedFormat = new Intl.NumberFormat("en-GB", { maximumSignificantDigits: 6, maximumFractionDigits: 2, roundingPriority: "morePrecision" });

export const inputsNeed = (name) => [apiAddress("runs", name, "/inputs"), 2];

export function inputsCard({ data: { inputs }, errors, lost }) {
  return card("inputs", "Inputs", h("span.hint", "raw: as the source sent it"), !inputs ? absent(errors.inputs) : h("table",
    h("thead", h("tr", COLUMNS.map((text) => h("th", { scope: "col", class: text.toLowerCase() }, text)))),
    h("tbody", inputs.inputs.map((input) => row(input, inputs.now, lost)))));
}

function row(input, now, lost) {
  const isConstant = input.state === "constant";
  const state = lost && !isConstant ? "unknown" : input.state;
  const used = input.value == null ? NONE : usedFormat.format(input.value).replaceAll(",", "\u202f").replace("-", "−");
  const note = input.fallback ? "fallback" : input.name === "pressure" && input.value != null && "absolute";
  // An analysis that does not count has a raw value that is newer than the one in use.
  const apart = input.raw != null && !(Math.abs(Date.parse(input.raw_time) - Date.parse(input.time)) < 5000);
  const cell = (column, ...content) => h("td", { class: column.toLowerCase(), "data-label": column }, content);
  return h("tr", { key: input.name, class: isConstant && "constant" },
    h("th.input", { scope: "row" }, input.title),
    cell("Source", isConstant ? "Site file" : [h("span", { title: input.source_address }, input.source), h("small", input.address)]),
    cell("Raw", !isConstant && rawText(input.raw), apart && h("small", `at ${moment(input.raw_time, now)}`)),
    cell("Used", withUnit(used, input.unit), note && h("small", note)),
    cell("Age", !isConstant && (input.time ? h("span", { title: moment(input.time, now) }, duration(input.age_s)) : NONE)),
    cell("State", chip({ label: words(state), tone: "calm", ...STATES[state] }), input.reason && h("small", prose(sentence(input.reason)))));
}

/** Never rounded. A 32-bit float is written with the fewest digits that give the same 32 bits. */
function rawText(raw) {
  if (raw == null) return NONE;
  if (typeof raw === "string") return `“${raw}”`;
  const isFloat32 = !Number.isInteger(raw) && Math.fround(raw) === raw && String(raw).length > 14;
  const shortened = isFloat32 && [1, 2, 3, 4, 5, 6, 7, 8, 9].map((digits) => Number(raw.toPrecision(digits))).find((one) => Math.fround(one) === raw);
  return String(shortened || raw).replace(/^-/, "−");
}
