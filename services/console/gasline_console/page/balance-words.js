// What the list of balances and a balance's page both say.

import { chip, CONCERNS, NOT_LIVE } from "./controls.js";
import { date, minute, NONE, number, plural, prose, signed } from "./format.js";

const STATES = {
  alarm: { label: "In alarm" },
  warning: { label: "Warning", tone: "amber", sign: "◆" },
  beyond: { label: "Beyond limit", tone: "amber faint", sign: "±" },
  not_judged: { label: "Not judged", tone: "stale", sign: "◌" },
  learning: { label: "Learning", tone: "plain", sign: "" },
  within: { label: "Within limit", tone: "calm", sign: "" },
};

/** An alarm has the colour that its priority gives it on every other page. */
function lookOf({ state, priority }) {
  const { tone, sign } = state === "alarm" ? (CONCERNS[priority] ?? CONCERNS.alarm) : STATES[state];
  return { ...STATES[state], tone, sign };
}

export const balanceLink = (name) => `#/balances/${encodeURIComponent(name)}`;
export const stateChip = (balance, lost) => chip(lost ? NOT_LIVE : lookOf(balance));
export const toneOfState = (balance) => (["within", "learning"].includes(balance.state) ? "good" : lookOf(balance).tone.split(" ")[0]);
export const span = ({ start, end }) => `${minute(start)}–${minute(end)}`;
export const limitOf = (value, decimals) => (value == null ? NONE : `±${number(value, decimals)}`);

/** A reason may begin with a run's name, which keeps its case. */
export const whyNot = ({ reason }) => `Not judged: ${reason}.`;

export function lastHourWords({ last_hour: hour }) {
  if (!hour) return "No hour has ended yet.";
  if (hour.reason) return whyNot(hour);
  const share = hour.imbalance_pct == null ? "" : `, or ${signed(hour.imbalance_pct)} %`;
  return prose(`The imbalance was ${signed(hour.imbalance_m3, 0)} m³${share}, ${hour.state} its limit of ${limitOf(hour.limit_m3, 0)} m³.`);
}

export function cumulativeWords({ state, cumulative: test }) {
  if (test.state === "off") return "Off: the site file turns this alarm off.";
  const age = test.outdated ? ` It has had no hour since ${date(test.until)} ${minute(test.until)}.` : "";
  if (test.state === "learning") {
    if (!test.learning_from) return `Learning begins with the first judged hour in which gas flows, and takes a fortnight.${age}`;
    const lacking = test.learned_hours < test.least_hours ? ` of at least ${test.least_hours}` : "";
    return `Learning the usual offset until ${date(test.learning_until)}${lacking && " or later"}: ${plural(test.learned_hours, "hour")}${lacking} so far.${age}`;
  }
  // A large imbalance is kept out of the sum, which then says nothing of it.
  const quiet = state === "alarm" ? "Paused while the hours are far beyond their limit" : "No lasting loss or gain";
  const found = test.state === "quiet" ? quiet : `A lasting ${test.state}`;
  return prose(`${found}. The learned offset is ${signed(test.offset_pct)} %.`) + age;
}
