// What the lists of runs and of stations share: the tiles, the headings that sort, and rows that keep still.

import { CONCERNS } from "./controls.js";
import { h } from "./dom.js";
import { count } from "./format.js";
import { adjust } from "./route.js";

const POINTER_HOLD = 2500;
const RANKING_LASTS = 10_000;
// The list as it was last drawn: where it came from, when it was ranked, and each row's place and condition.
let shown = { source: null, ranked: 0, rows: new Map() };
let pointerUntil = 0;

export const holdWhileAiming = () => (pointerUntil = performance.now() + POINTER_HOLD);

export function tiles(counts, chosen, whole) {
  const all = { label: whole, tone: "calm", meaning: "at this site" };
  const total = Object.values(counts).reduce((sum, value) => sum + value, 0);
  const tile = (concern, { label, tone, sign, meaning }, value) => {
    const onclick = () => adjust({ condition: null, concern: concern === chosen ? null : concern });
    return h("button.tile", { class: value ? tone : "none", "aria-pressed": concern === chosen, onclick },
      h("b", count(value)), h("span", sign && h("i", { "aria-hidden": true }, sign), label), h("small", meaning));
  };
  return h("div.tiles", tile(undefined, all, total), Object.entries(CONCERNS).map(([name, look]) => tile(name, look, counts[name])));
}

/**
 * In a large fleet the ranking changes with every result, faster than anyone can read it. So it is taken up only now
 * and then, but for a row that is new to the page or whose condition has changed. Under a moving pointer no row moves,
 * so that a click lands on the row that it was aimed at.
 */
export function steady(rows, source, key) {
  const now = performance.now();
  const aiming = now < pointerUntil;
  if (source !== shown.source || (!aiming && now - shown.ranked > RANKING_LASTS)) shown = { source, ranked: now, rows: new Map() };
  const stays = (row) => aiming || shown.rows.get(row[key])?.concern === row.concern;
  const place = (row) => shown.rows.get(row[key])?.place ?? Infinity;
  const staying = rows.filter(stays).sort((one, other) => place(one) - place(other) || 0);
  const ordered = rows.map((row) => (stays(row) ? staying.shift() : row));
  shown.rows = new Map(ordered.map((row, place) => [row[key], { place, concern: row.concern }]));
  return ordered;
}

/** A column is its class, its heading, a second line, and the sort that a first click gives. */
export function heading([kind, label, hint, first], sort) {
  const text = [h("span", label), h("small", hint)];
  if (!first) return h("th", { class: kind, scope: "col" }, text);
  const sorted = sort.replace("-", "") === first.replace("-", "");
  const reversed = sort.startsWith("-") ? sort.slice(1) : `-${sort}`;
  const direction = sorted && first !== "worst" ? (sort.startsWith("-") ? "descending" : "ascending") : null;
  const onclick = () => adjust({ sort: first === "worst" ? null : sorted ? reversed : first });
  if (first === "worst" && !sorted) text[1] = h("small", "put worst first");
  return h("th", { class: kind, scope: "col", "aria-sort": direction }, h("button", { onclick }, text));
}
