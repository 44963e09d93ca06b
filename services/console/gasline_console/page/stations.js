// Every station, the most urgent first: its flow, its day so far, where the day will end, and what needs a look.

import { PAGE_SIZE, absent, conditionChip, pager, searchBox, toneOf } from "./controls.js";
import { h } from "./dom.js";
import { count, minute, plural, sentence } from "./format.js";
import { heading, holdWhileAiming, steady, tiles } from "./listing.js";
import { ofAlarm } from "./reasons.js";
import { stationLink, withQuery } from "./route.js";
import * as station from "./station.js";
import { signalLine } from "./station-signals.js";
import { figuresOf, flowDoubt, method, sumLabel, volumeDoubt } from "./station-sums.js";

const COLUMNS = [
  ["condition", "Condition", "worst first", "worst"],
  ["name", "Station", "runs", "station"],
  ["now number", "Flow", "measured", "-standard_flow_m3_h"],
  ["today number", "Today", "gas day so far", "-today_volume_m3"],
  ["forecast number", "Day's end", "forecast"],
  ["watched", "Signals", "those in trouble first"],
  ["finding", "Alarms", "the gravest"],
];

export function needs(page) {
  if (page.route.name) return station.needs(page);
  const { search, concern, sort, offset } = page.route.query;
  return { list: [withQuery("api/stations", { search, concern, sort, offset, limit: PAGE_SIZE }), 1] };
}

export function view(page) {
  if (page.route.name) return station.view(page);
  const { route: { query }, data: { list }, sources, errors, lost } = page;
  return [
    h("h1.unseen", "Stations"),
    list && tiles(list.concerns, query.concern, "All stations"),
    h("div.toolbar", { key: "tools" }, searchBox(query, "Search stations, runs and signals"), list && pager(list)),
    h("section.card.flush", list ? stationTable(steady(list.stations, sources.list, "station"), query, lost) : absent(errors.list)),
    list && pager(list),
    list && h("p.note",
      list.note && h("b", `${sentence(list.note)} `),
      list.gas_day && `The gas day began at ${minute(list.gas_day.start)}. `,
      "Flows and volumes are at base conditions. The day's end is a forecast, and enters no record."),
  ];
}

function stationTable(stations, query, lost) {
  if (!stations.length) return h("p.empty", "No station matches.");
  return h("table.fleet.stations", { class: !stations.some((one) => one.signal_count) && "no-signals" },
    h("thead", h("tr", COLUMNS.map((column) => heading(column, query.sort ?? "worst")))),
    h("tbody", { onpointermove: holdWhileAiming }, stations.map((one) => row(one, lost))));
}

function row(one, lost) {
  const link = stationLink(one.station);
  const onclick = (event) => event.target.closest("a") || String(getSelection()) || (location.hash = link);
  const [alarm] = one.alarms;
  const cause = alarm && ofAlarm(alarm).cause;
  const more = (total, shown) => total > shown && h("small", `and ${count(total - shown)} more`);
  return h("tr", { key: one.station, class: toneOf({ ...one, condition: one.concern }), onclick },
    h("td.condition", conditionChip(one, lost)),
    h("td.name",
      h("a.run", { href: link, title: one.station, "data-row": true }, one.station),
      h("small", one.run_count ? plural(one.run_count, "run") : "signals only", one.receives_and_delivers && ", receives and delivers")),
    h("td.sums", { colspan: 3 }, one.sums.map((sum) => sumLine(sum, one))),
    h("td.watched", one.signal_count > 0 && [h("ul", one.signals.map(signalLine)), more(one.signal_count, one.signals.length)]),
    h("td.finding", alarm && [alarm.run && one.run_count > 1 && h("small.whose", alarm.run), h("span.cause", { title: cause }, cause), more(one.alarm_count, 1)]));
}

function sumLine(sum, one) {
  const [label, figures] = [sumLabel(sum, one), figuresOf(sum)];
  const cell = (kind, title, figure, doubt, hint) =>
    h("div", { class: `${kind}${doubt ? " doubted" : ""}`, "data-label": title }, figure, doubt ? h("small.doubt", doubt) : hint && h("small", hint));
  return h("div.sum-line",
    label && h("small.label", label),
    cell("now", "Flow", figures.flow, flowDoubt(sum.flow, 1)),
    cell("today", "Today", figures.today, volumeDoubt(sum.today)),
    cell("forecast", "Forecast", figures.forecast, null, sum.forecast && method(sum.forecast)));
}
