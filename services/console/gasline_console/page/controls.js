// The pieces that several views are built from.

import { h } from "./dom.js";
import { count, NONE, sentence } from "./format.js";
import { adjust } from "./route.js";

export const PAGE_SIZE = 50;

// The sign repeats what the colour says, for those who cannot tell the colours apart.
export const CONCERNS = {
  critical: { label: "Critical", tone: "red solid", sign: "■", meaning: "alarm: act now" },
  bad: { label: "Bad data", tone: "violet", sign: "✕", meaning: "no usable flow" },
  stale: { label: "Stale", tone: "stale", sign: "◌", meaning: "no current result" },
  high: { label: "High alarm", tone: "red", sign: "▲", meaning: "besides flow error" },
  flow_error: { label: "Flow error", tone: "red", sign: "±", meaning: "limit or alarm" },
  alarm: { label: "Alarm", tone: "amber", sign: "◆", meaning: "medium or low" },
  uncertain: { label: "Uncertain", tone: "amber faint", sign: "?", meaning: "a value in doubt" },
  good: { label: "Good", tone: "calm", sign: "", meaning: "nothing to do" },
};
export const NOT_LIVE = { ...CONCERNS.stale, label: "Not live" };

/** The look of a run or a station. */
function lookOf({ concern, condition, priority }) {
  if (concern !== "flow_error") return CONCERNS[concern ?? condition] ?? CONCERNS.flow_error;
  if (condition === "over_limit") return { ...CONCERNS.flow_error, label: "Over limit" };
  return { ...CONCERNS.flow_error, tone: ["medium", "low"].includes(priority) ? "amber" : "red" };
}

/** The classes of a row or a card: the condition says how to draw its figures, and a grave alarm makes it red. */
export const toneOf = (run) => `${run.condition}${lookOf(run).tone.startsWith("red") ? " grave" : ""}`;

export const chip = ({ label, tone, sign }) => h("span.chip", { class: tone }, sign && h("i", { "aria-hidden": true }, sign), label);
export const conditionChip = (run, lost) => chip(lost ? NOT_LIVE : lookOf(run));
export const withUnit = (text, unit) => [text, /\d/.test(text) && h("span.unit", ` ${unit}`)];

/** A large figure in a `dl.figures`, with a line below it. */
export const figure = (label, text, unit, note) => h("div", h("dt", label), h("dd.figure", withUnit(text, unit)), h("dd.hint", note));
/** A line of a verdict; nothing without a text. */
export const verdictLine = (label, text) => text && [h("dt", label), h("dd", text)];

export function searchBox(query, placeholder) {
  const oninput = (event) => adjust({ search: event.target.value });
  return h("label.search", h("input", { type: "search", placeholder, "aria-label": placeholder, value: query.search ?? "", oninput }), h("kbd", "/"));
}

/** Buttons that set one key of the address. `options` are pairs of value and label. */
export function choice(label, key, chosen, options) {
  return h("div.choice", { role: "group", "aria-label": label },
    options.map(([value, text]) => h("button", { "aria-pressed": value === chosen, onclick: () => adjust({ [key]: value }) }, text)));
}

export function pager({ offset, total }) {
  if (!offset && total <= PAGE_SIZE) return null;
  const last = Math.max(0, Math.floor((total - 1) / PAGE_SIZE) * PAGE_SIZE);
  const turn = (label, to, disabled) => h("button", { disabled, onclick: () => (adjust({ offset: to }), scrollTo(0, 0)) }, label);
  return h("div.pager",
    h("span", `${count(Math.min(offset + 1, total))}–${count(Math.min(offset + PAGE_SIZE, total))} of ${count(total)}`),
    turn("Previous", Math.max(0, Math.min(offset - PAGE_SIZE, last)), !offset),
    turn("Next", offset + PAGE_SIZE, offset >= last));
}

export function card(name, heading, aside, ...content) {
  return h("section.card", { class: name, key: name }, h("div.card-head", h("h2", heading), aside), content);
}

/** Stands where data is not there: why not, or that it is on its way. */
export const absent = (error) => h("p.empty", error ? sentence(error.message) : "Loading…");

/** `columns` are headings; one that starts with "#" holds numbers. Each cell knows its heading, for a phone that stacks them. */
export function table(columns, rows) {
  const kind = (place) => (columns[place].startsWith("#") ? ".number" : "");
  const heading = (place) => columns[place].replace("#", "");
  return h("div.scrolls", { tabindex: 0 }, h("table",
    h("thead", h("tr", columns.map((_, place) => h(`th${kind(place)}`, { scope: "col" }, heading(place))))),
    h("tbody", rows.map(({ cells, ...attributes }) => h("tr", attributes, cells.map((cell, place) => h(`td${kind(place)}`, { "data-heading": heading(place), "data-none": cell === NONE }, cell)))))));
}

/** A bar from the middle: `share` runs from −1 to 1. `mark` puts a limit on both sides. */
export function deviation(share, mark) {
  const size = Math.min(Math.abs(share), 1);
  const place = { "--from": share < 0 ? 0.5 - size / 2 : 0.5, "--size": size / 2, "--mark": mark && mark / 2 };
  return h("span.deviation", { class: mark && "limited", "aria-hidden": true, ...place }, h("i"));
}
