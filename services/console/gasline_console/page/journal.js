// Who did what to which alarm, newest first.

import { alarmPlace } from "./alarm-list.js";
import { absent, card, table } from "./controls.js";
import { h } from "./dom.js";
import { moment, words } from "./format.js";

const LENGTH = 200;

export const needs = () => ({ journal: [`api/alarms/journal?limit=${LENGTH}`, 5] });

export function view({ status, data: { journal }, errors }) {
  const rows = journal?.entries.map(({ id, time, event, alarm, who, note }) => ({
    key: id,
    cells: [h("time", moment(time, status.now)), words(event), alarmPlace(alarm), words(alarm.rule), who ?? "", note || (who ? "" : alarm.message)],
  }));
  const content = rows?.length ? table(["Time", "Event", "Where", "Rule", "Who", "Note"], rows) : h("p.empty", "Nothing has happened in the last 30 days.");
  return [
    h("p.crumbs", h("a", { href: "#/alarms" }, "Alarms"), " / Journal"),
    card("journal", "Alarm journal", h("span.hint", `the latest ${LENGTH} entries`), journal ? content : absent(errors.journal)),
  ];
}
