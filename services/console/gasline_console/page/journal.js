// Who did what to which alarm, newest first.

import { alarmPlace } from "./alarm-list.js";
import { placeFilters } from "./alarms.js";
import { absent, card, table } from "./controls.js";
import { h } from "./dom.js";
import { moment, NONE, words } from "./format.js";
import { ofAlarm } from "./reasons.js";
import { withQuery } from "./route.js";

const LENGTH = 200;

export const needs = ({ route: { query: { run, station } } }) => ({ journal: [withQuery("api/alarms/journal", { run, station, limit: LENGTH }), 5] });

export function view({ route: { query }, status, data: { journal }, errors }) {
  const rows = journal?.entries.map(({ id, time, event, alarm, who, note }) => ({
    key: id,
    cells: [h("time", moment(time, status.now)), event === "regrouped" ? "Extent changed" : words(event), alarmPlace(alarm), alarm.title, who ?? NONE, note || (who ? "" : ofAlarm(alarm).cause)],
  }));
  const content = rows?.length ? table(["Time", "Event", "Where", "Alarm", "Who", "Note"], rows) : h("p.empty", "Nothing has happened in the last 30 days.");
  return [
    h("p.crumbs", h("a", { href: withQuery("#/alarms", { run: query.run, station: query.station }) }, "Alarms"), " / Journal"),
    (query.run || query.station) && h("div.toolbar", placeFilters(query)),
    card("journal", "Alarm journal", h("span.hint", `the latest ${LENGTH} entries`), journal ? content : absent(errors.journal)),
  ];
}
