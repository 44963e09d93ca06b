// In words, what a record or a sum of records rests on besides measurement, and what it lacks.

import { h } from "./dom.js";
import { count, number, plural, second } from "./format.js";

const MOST_NAMED = 5;
const CHANGES = { adjusted_s: "adjusted", estimated_s: "estimated", imported_s: "imported" };
const DOUBTS = { missing_s: "missing", fallback_s: "on fallback", uncertain_s: "uncertain", approximate_s: "approximate" };

export const isChanged = (record) => Object.keys(CHANGES).some((field) => record[field]);

export const runsInWords = (runs) => (runs.length > MOST_NAMED ? plural(runs.length, "run") : runs.join(", "));

/** To the minute, because these times are paid for. */
export function timeSpan(seconds) {
  if (seconds < 90) return seconds < 1 ? "under 1 s" : `${Math.round(seconds)} s`;
  const minutes = Math.round(seconds / 60);
  return [minutes >= 60 && `${count(Math.floor(minutes / 60))} h`, minutes % 60 && `${minutes % 60} min`].filter(Boolean).join(" ");
}

const times = (record, labels) => Object.entries(labels).filter(([field]) => record[field]).map(([field, what]) => `${timeSpan(record[field])} ${what}`);

function standing(record) {
  if (record.open) return `open, up to ${second(record.end)}`;
  return record.status === "open" ? "open" : record.revision > 1 && `revision ${record.revision}`;
}

export function remarks(record) {
  if (record.missing) return h("span.doubt", "no record");
  const doubts = times(record, DOUBTS);
  if (record.partial) doubts.push("a run has no record");
  // A column that covers only part of the period must not pass for the whole.
  if (record.no_energy_s && "energy_mj" in record) doubts.push(`${timeSpan(record.no_energy_s)} without energy`);
  if (record.unconverted_volume_m3) doubts.push(`${number(record.unconverted_volume_m3, 1)} m³ not converted`);
  if (record.reverse_unconverted_volume_m3) doubts.push(`${number(record.reverse_unconverted_volume_m3, 1)} m³ in reverse not converted`);
  // That is no doubt about the record's own figures.
  const deviceLacks = record.device_missing_s >= 1 && `device's volume lacks ${timeSpan(record.device_missing_s)}`;
  if (record.remarks || record.status === "split") doubts.push(record.remarks ?? "only a part of the day");
  const isExplained = record.estimated_s || record.imported_s || record.status === "open";
  const parts = [
    ["span.hint", standing(record)],
    ["span.hint", deviceLacks],
    ["span.change", times(record, CHANGES).join(", ")],
    ["span.doubt", doubts.join(", ") || (record.quality !== "good" && !isExplained && record.quality)],
  ];
  return parts.filter(([, text]) => text).map(([selector, text], place) => [place > 0 && " · ", h(selector, text)]);
}
