// The alarm list, most urgent first.

import { acknowledge, mayAct } from "./actions.js";
import { alarmList } from "./alarm-list.js";
import { PAGE_SIZE, absent, choice, pager, searchBox } from "./controls.js";
import { h } from "./dom.js";
import { count } from "./format.js";
import { withQuery } from "./route.js";

export function needs({ route: { query: { only, search, offset } } }) {
  return { list: [withQuery("api/alarms", { only, search, offset, limit: PAGE_SIZE }), 1] };
}

export function view(page) {
  const { route: { query }, status, data: { list } } = page;
  const group = (name, label) => [name, `${label} ${count(status.alarms[name])}`];
  const groups = [["", "All"], group("active", "Active"), group("unacknowledged", "Unacknowledged"), group("shelved", "Shelved")];
  const waiting = list?.alarms.filter((alarm) => !alarm.acknowledged_at && !alarm.shelved_until) ?? [];
  return [
    h("h1.unseen", "Alarms"),
    h("div.toolbar",
      choice("Show", "only", query.only ?? "", groups),
      searchBox(query, "Search alarms"),
      h("a.button", { href: "#/journal" }, "Journal"),
      mayAct(page) && waiting.length > 1 && h("button", { disabled: page.lost, onclick: () => acknowledge(waiting, page) }, `Acknowledge these ${waiting.length}`),
      list && pager(list)),
    h("section.card.flush", list ? content(list, page) : absent(page.errors.list)),
    list && pager(list),
  ];
}

function content(list, page) {
  if (list.alarms.length) return alarmList(list.alarms, page);
  if (!list.current || page.lost) return h("p.empty", "The list is not being kept up: there may be alarms that it does not show.");
  return h("p.empty", page.route.query.only || page.route.query.search ? "No alarm matches." : "There is no alarm.");
}
