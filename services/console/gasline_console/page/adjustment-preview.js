// What an entry would do, as the console has understood it: old, new and difference by gas day.

import { table } from "./controls.js";
import { h } from "./dom.js";
import { count, number, plural, sentence, signed, words } from "./format.js";
import { runsInWords, timeSpan } from "./remarks.js";
import { spanInWords } from "./written-times.js";

const DIRECTIONS = [["Gas day", "standard_volume_m3", "energy_mj"], ["Reverse", "reverse_standard_volume_m3", "reverse_energy_mj"]];

/** Null if no day has the figure. */
function total(days, side, field) {
  const values = days.map((day) => day[side][field]).filter((value) => value != null);
  return values.length ? values.reduce((sum, value) => sum + value) : null;
}

function change(days, field) {
  const [before, after] = [total(days, "old", field), total(days, "new", field)];
  return { before, after, difference: before === null && after === null ? null : after - before };
}

function changeTable(heading, days, volume, energy) {
  const shown = [[volume, "m³", 1], [energy, "MJ", 0]].filter(([field]) => field === volume || change(days, field).difference !== null);
  const cells = (some) => shown.flatMap(([field, , decimals]) => {
    const { before, after, difference } = change(some, field);
    return [number(before, decimals), number(after, decimals), h("span.change", signed(difference, decimals))];
  });
  const rows = days.map((day) => ({ cells: [day.day, ...cells([day])] }));
  if (days.length > 1) rows.push({ class: "sum", cells: ["Sum", ...cells(days)] });
  return table([heading, ...shown.flatMap(([, unit]) => [`#Old, ${unit}`, `#New, ${unit}`, "#Difference"])], rows);
}

export function previewOf(preview) {
  const { kind, runs, days, description, approximate_hours: approximate, missing_s: missing } = preview;
  const flows = (volume) => days.some((day) => day.old[volume] || day.new[volume]);
  const directions = DIRECTIONS.filter(([, volume], place) => (place ? flows(volume) : days.length));
  const differences = directions.map(([, volume, energy], place) => {
    const sums = [[volume, "m³", 1], [energy, "MJ", 0]].map(([field, ...shown]) => [change(days, field).difference, ...shown]);
    const text = sums.filter(([difference]) => difference !== null).map(([difference, unit, decimals]) => `${signed(difference, decimals)}\u00a0${unit}`).join(", ");
    return text && h("p.outcome", text, place > 0 && " in reverse");
  });
  return [
    h("div",
      h("p.what", `${words(kind)}: ${description}`),
      h("p", `${runsInWords(runs)}, `, spanInWords(preview)),
      h("p.hint", `${preview.who}: ${preview.reason}`)),
    h("div", differences, h("p", `Hourly records that change: ${count(preview.changed_hours)} of ${count(preview.hours)}.`)),
    h("ul.month-notes",
      approximate > 0 && h("li", `Approximate, and so marked as uncertain: ${plural(approximate, "hour")}. `, preview.doubts.map(sentence).join(" ")),
      kind === "estimate" && h("li", "An hour with an estimate is marked as uncertain."),
      missing >= 1 && h("li", `Missing in these hours afterwards: ${timeSpan(missing)}.`),
      preview.notes.map((note) => h("li", sentence(note)))),
    directions.map(([heading, volume, energy]) => changeTable(heading, days, volume, energy)),
    h("p.hint", "Nothing is changed yet."),
  ];
}
