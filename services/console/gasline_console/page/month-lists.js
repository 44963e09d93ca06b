// A month's gaps, and the entries of the journal that concern it.

import { mayAct } from "./actions.js";
import { openAdjustment, openWithdrawal } from "./adjustment.js";
import { card } from "./controls.js";
import { h } from "./dom.js";
import { count, plural, signed, words } from "./format.js";
import { basisOf } from "./month-tables.js";
import { timeSpan } from "./remarks.js";
import { adjust, monthLink } from "./route.js";
import { spanInWords, written } from "./written-times.js";

const SHOWN_AT_FIRST = 5;
// No estimate gives a calorific value to measured time, or gas to a run that was not there.
const FILLABLE = ["no usable data", "no record"];

/** The address's key `name` holds how many of the items are shown. */
function listCard(name, heading, { route: { query } }, items, row, none) {
  const shown = Number(query[name]) || SHOWN_AT_FIRST;
  const more = items.length > shown && h("button.more", { onclick: () => adjust({ [name]: shown + 50, offset: query.offset }) }, `Show more of the ${count(items.length)}`);
  return card(name, heading, null, items.length ? h("ul", items.slice(0, shown).map(row)) : h("p.hint", none), more);
}

export function gapsCard(page, { gaps, month }, owner) {
  const estimate = ({ run, start, end }) => openAdjustment(page, [run], { run, kind: "estimate", start: written(start), end: written(end) });
  const row = (gap) => h("li",
    h("div",
      h("p.what", !owner.run && [h("a", { href: monthLink(gap, month) }, gap.run), ", "], spanInWords(gap)),
      h("p.doubt", `${timeSpan(gap.missing_s)}: ${gap.cause}`)),
    mayAct(page) && FILLABLE.includes(gap.cause) && h("button", { onclick: () => estimate(gap) }, "Estimate this"));
  return listCard("gaps", "Gaps", page, gaps, row, "Nothing is missing.");
}

export function adjustmentsCard(page, { adjustments, month, status }, owner) {
  // The statement has a line for each entry and run.
  const entries = new Map();
  for (const line of adjustments) (entries.get(line.entry) ?? entries.set(line.entry, []).get(line.entry)).push(line);
  function row(lines) {
    const [first] = lines;
    const runs = new Set(lines.map((line) => line.run)).size;
    const where = runs > 1 ? plural(runs, "run") : h("a", { href: monthLink(first, month) }, first.run);
    const isWithdrawn = first.status === "withdrawn";
    return h("li", { key: first.entry, class: isWithdrawn && "withdrawn" },
      h("div",
        h("p.what", `${first.entry}. ${words(first.kind)}`, first.description && `: ${first.description}`),
        h("p", !owner.run && [where, ", "], spanInWords(first)),
        !isWithdrawn && h("p.change", effect(lines, status === "open" ? "this month's closed hours" : "this month")),
        h("p.hint", `${first.who}, ${written(first.made, false)}: ${first.reason}`),
        isWithdrawn && h("p", `Withdrawn by ${first.withdrawn_by}, ${written(first.withdrawn, false)}: ${first.withdrawal_reason}`)),
      mayAct(page) && !isWithdrawn && h("button", { onclick: () => openWithdrawal(page, first) }, "Withdraw"));
  }
  return listCard("adjustments", "Adjustments", page, [...entries.values()].toReversed(), row, "Every figure is as it was measured.");
}

function effect(lines, period) {
  if (new Set(lines.map(basisOf)).size > 1) return "It concerns several gases or bases; the download gives its effect on each.";
  const units = [["volume_m3", "m³", 1], ["energy_mj", "MJ", 0], ["reverse_volume_m3", "m³ in reverse", 1], ["reverse_energy_mj", "MJ in reverse", 0]];
  const sums = units.flatMap(([name, unit, decimals]) => {
    const changes = lines.map((line) => line[`change_${name}`]).filter((change) => change != null);
    return changes.length ? `${signed(changes.reduce((sum, change) => sum + change), decimals)}\u00a0${unit}` : [];
  });
  return `${sums.join(", ")} in ${period}`;
}
