// The alarm list, most urgent first.

import { acknowledgeAll, mayAct, waitingIn } from "./actions.js";
import { alarmList } from "./alarm-list.js";
import { PAGE_SIZE, absent, choice, pager, searchBox } from "./controls.js";
import { h } from "./dom.js";
import { count } from "./format.js";
import { adjust, withQuery } from "./route.js";

export function needs({ route: { query: { run, station, only, search, offset } } }) {
  return { list: [withQuery("api/alarms", { run, station, only, search, offset, limit: PAGE_SIZE }), 1] };
}

/** A button for each of the run and the station that the address names, which takes that filter off. */
export const placeFilters = (query) => [["run", "Run"], ["station", "Station"]].map(([key, label]) =>
  query[key] && h("button", { onclick: () => adjust({ [key]: null }) }, `${label} ${query[key]} ✕`));

/** The filter is that of the rows on the screen: while a new search is on its way, the address is ahead of them. */
function stormButton(list, page) {
  const { offset, limit, ...filter } = Object.fromEntries(new URLSearchParams(page.sources.list.split("?")[1]));
  return h("button", { disabled: page.lost, onclick: () => acknowledgeAll(list, filter, page) }, `Acknowledge all ${count(waitingIn(list))}`);
}

export function view(page) {
  const { route: { query }, status, data: { list } } = page;
  // The counts are the whole site's.
  const group = (name, label) => [name, query.run || query.station ? label : `${label} ${count(status.alarms[name])}`];
  const groups = [["", "All"], group("active", "Active"), group("unacknowledged", "Unacknowledged"), group("shelved", "Shelved")];
  return [
    h("h1.unseen", "Alarms"),
    h("div.toolbar",
      choice("Show", "only", query.only ?? "", groups),
      searchBox(query, "Search alarms"),
      placeFilters(query),
      h("a.button", { href: withQuery("#/journal", { run: query.run, station: query.station }) }, "Journal"),
      mayAct(page) && list && waitingIn(list) > 1 && stormButton(list, page),
      list && pager(list)),
    h("section.card.flush", list ? content(list, page) : absent(page.errors.list)),
    list && pager(list),
  ];
}

function content(list, page) {
  if (list.alarms.length) return alarmList(list.alarms, page);
  if (!list.current || page.lost) return h("p.empty", "The list is not being kept up: there may be alarms that it does not show.");
  return h("p.empty", ["only", "search", "run", "station"].some((key) => page.route.query[key]) ? "No alarm matches." : "There is no alarm.");
}
