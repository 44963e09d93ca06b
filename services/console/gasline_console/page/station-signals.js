// A station's signals: a line of each for the list, and a table for its page.

import { card, chip, NOT_LIVE } from "./controls.js";
import { h } from "./dom.js";
import { duration, NONE, prose, unitOf } from "./format.js";
import { stationLink, withQuery } from "./route.js";

const STATES = {
  time_replaced: { label: "Time replaced", tone: "amber faint", sign: "?" },
  uncertain: { label: "Uncertain", tone: "amber faint", sign: "?" },
  missing: { label: "No reading", tone: "stale", sign: "◌" },
  stale: { label: "Stale", tone: "stale", sign: "◌" },
  bad: { label: "Bad", tone: "violet", sign: "✕" },
  out_of_range: { label: "Out of range", tone: "violet", sign: "✕" },
};
// "High" alone is an alarm's priority.
const LIMITS = {
  low: { name: "Low", label: "Too low", tone: "red", sign: "▼" },
  low_warning: { label: "Low warning", tone: "amber", sign: "▼" },
  high_warning: { label: "High warning", tone: "amber", sign: "▲" },
  high: { name: "High", label: "Too high", tone: "red", sign: "▲" },
  alarm_when: { label: "Alarm state", tone: "red", sign: "▲" },
};

const SOURCE_DOWN = { label: "Source down", tone: "amber faint", sign: "?" };

const looksOf = (signal) => [LIMITS[signal.past_limit], STATES[signal.state] ?? (signal.source_down && SOURCE_DOWN)].filter(Boolean);
const valueOf = (signal) => h("b", { class: signal.state === "stale" && "old" }, signal.text == null ? NONE : prose(signal.text));

export function signalLine(signal) {
  const looks = looksOf(signal);
  return h("li", { key: signal.name, class: looks.length > 0 && `marked ${looks[0].tone}` },
    h("span", signal.title), signal.text != null && [" ", valueOf(signal)],
    looks.length > 0 && h("em", ` (${looks.map(({ label }) => label.toLowerCase()).join(", ")})`));
}

function limitsInWords({ limits, unit }) {
  if (limits.alarm_when) return `Alarm when ${limits.alarm_when}`;
  const given = Object.entries(LIMITS).filter(([key]) => key in limits);
  return given.map(([key, { name, label }]) => prose(`${name ?? label} ${Number(limits[key].toPrecision(6))}\u00a0${unitOf(unit)}`.trim())).join(" · ");
}

export function signalsCard({ station, signals }, lost) {
  const row = (signal) => {
    const looks = lost ? [NOT_LIVE] : looksOf(signal);
    return h("li", { key: signal.name, class: looks.length > 0 && `marked ${looks[0].tone}` },
      h("a", { href: withQuery(stationLink(station), { show: `signal:${signal.name}` }), title: "Show its trend" }, signal.title),
      valueOf(signal),
      h("span.state", looks.length ? looks.map(chip) : "Good"),
      h("small.limits", limitsInWords(signal) || "No limits"),
      h("small.age", { title: `From ${signal.source}` }, signal.time ? `${duration(signal.age_s)} ago` : `from ${signal.source}`));
  };
  return signals.length > 0 && card("signals", "Signals", null, h("ul", signals.map(row)));
}
