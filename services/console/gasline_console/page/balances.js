// The list of balances. With a name in the address, that balance's page.

import * as balance from "./balance.js";
import { balanceLink, cumulativeWords, limitOf, stateChip, toneOfState, whyNot } from "./balance-words.js";
import { absent, PAGE_SIZE, pager, searchBox, table } from "./controls.js";
import { h } from "./dom.js";
import { NONE, number, signed } from "./format.js";
import { withQuery } from "./route.js";

const COLUMNS = ["Balance", "State", "#In, m³", "#Out, m³", "#Imbalance, m³", "#Imbalance, %", "#Limit, %", "#Hours judged", "Remarks"];

export function needs(page) {
  const { name, query: { search, offset } } = page.route;
  return name ? balance.needs(page) : { list: [withQuery("api/balances", { search, offset, limit: PAGE_SIZE }), 10] };
}

export function view(page) {
  if (page.route.name) return balance.view(page);
  const { data: { list }, route: { query } } = page;
  const none = query.search ? "No balance matches." : "The site file has no balance. Add a table such as [balances.west].";
  return [
    h("div.toolbar", h("h1", "Balances"), searchBox(query, "Search balances and their runs"), list && pager(list)),
    h("section.card.balance-list.stacks", { key: "list" },
      !list ? absent(page.errors.list) : !list.total ? h("p.empty", none) : [
        table(COLUMNS, list.balances.map((one) => row(one, page))),
        h("p.note", "The figures are the sums of the judged hours among the last 24. A positive imbalance is gas that is missing."),
      ]),
  ];
}

function row(one, { lost }) {
  const day = one.last_24_hours ?? {};
  return {
    key: one.balance,
    class: toneOfState(one),
    cells: [
      [h("a", { href: balanceLink(one.balance), "data-row": true }, one.balance), h("small", one.description)],
      stateChip(one, lost),
      number(day.in_m3, 0),
      number(day.out_m3, 0),
      signed(day.imbalance_m3, 0),
      signed(day.imbalance_pct),
      limitOf(day.limit_pct),
      day.hours ? `${day.judged_hours} of ${day.hours}` : NONE,
      one.last_hour?.reason ? whyNot(one.last_hour) : cumulativeWords(one),
    ],
  };
}
