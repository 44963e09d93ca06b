// Alarms as rows, with what an operator can do about each.

import { accept, acknowledge, mayAct, shelve, unshelve } from "./actions.js";
import { balanceLink } from "./balance-words.js";
import { chip } from "./controls.js";
import { h } from "./dom.js";
import { ago, moment, plural, words } from "./format.js";
import { ofAlarm } from "./reasons.js";
import { runLink, stationLink } from "./route.js";

const PRIORITIES = {
  critical: { tone: "red solid", sign: "■" },
  high: { tone: "red", sign: "▲" },
  medium: { tone: "amber", sign: "◆" },
  low: { tone: "amber faint", sign: "▼" },
};

const NAMED = 3;

/** Its runs, or else its stations: a few by name, and more by their number. */
export function alarmPlace({ runs, run_count, stations, station_count }) {
  const links = (names, link) => names.map((name, place) => [place > 0 && ", ", h("a", { href: link(name) }, name)]);
  const ofStations = station_count <= NAMED ? links(stations, stationLink) : plural(station_count, "station");
  if (run_count > NAMED) return h("span", { title: runs.join(", ") + (run_count > runs.length ? ", …" : "") }, `${plural(run_count, "run")} at `, ofStations);
  return h("span", run_count ? links(runs, runLink) : station_count ? ofStations : "Whole site");
}

export function alarmList(alarms, page) {
  return h("ul.alarms", { class: !page.status.alarms.current && "outdated" }, alarms.map((alarm) => row(alarm, page)));
}

function row(alarm, page) {
  const { now } = page.status;
  const { cause, remedy } = ofAlarm(alarm);
  const quiet = alarm.state !== "active" || alarm.shelved_until;
  const look = { ...PRIORITIES[alarm.priority], label: words(alarm.priority), ...(quiet && { tone: "plain" }) };
  const waiting = !alarm.acknowledged_at && !alarm.shelved_until;
  const kind = [quiet ? "quiet" : alarm.priority, waiting && "waiting"].filter(Boolean).join(" ");
  const button = (label, onclick) => h("button", { key: label, disabled: page.lost, onclick }, label);
  return h("li", { key: alarm.id, class: kind, tabindex: -1, "data-row": true },
    h("div.priority", chip(look), h("small", alarm.shelved_until ? "shelved" : alarm.state === "active" ? alarm.level : "cleared")),
    h("div.place", alarmPlace(alarm), h("small", alarm.rule === "imbalance" ? h("a", { href: balanceLink(alarm.subject) }, alarm.title) : alarm.title)),
    h("div.message",
      h("span", cause),
      remedy && h("span.remedy", remedy),
      alarm.acknowledged_at && h("small", `Acknowledged by ${alarm.acknowledged_by} at ${moment(alarm.acknowledged_at, now)}`),
      alarm.shelved_until && h("small", `Shelved by ${alarm.shelved_by} until ${moment(alarm.shelved_until, now)}: ${alarm.shelved_reason}`)),
    h("div.when", h("time", moment(alarm.raised, now)), h("small", alarm.cleared ? `cleared ${ago(alarm.cleared, now)}` : ago(alarm.raised, now))),
    mayAct(page) && h("div.actions",
      waiting && button("Acknowledge", () => acknowledge(alarm, page)),
      alarm.acceptable && alarm.state === "active" && button("Accept…", () => accept(alarm, page)),
      alarm.shelved_until ? button("Unshelve", () => unshelve(alarm, page)) : button("Shelve…", () => shelve(alarm, page))));
}
