// One balance: its state first, and then the hours that it rests on.

import { alarmList } from "./alarm-list.js";
import { cumulativeWords, lastHourWords, limitOf, span, stateChip, toneOfState, whyNot } from "./balance-words.js";
import { chart } from "./chart.js";
import { absent, card, choice, figure, table, verdictLine } from "./controls.js";
import { h } from "./dom.js";
import { date, minute, number, signed } from "./format.js";
import { adjust, apiAddress, runLink, withQuery } from "./route.js";

const HOUR = 3_600_000;
const DAYS = ["2", "7", "14", "35"];
const HEADLINES = {
  alarm: "What enters and what leaves do not agree",
  warning: "What enters and what leaves differ by more than the limit",
  beyond: "The last hour was beyond its limit",
  not_judged: "The last hour was not judged",
  learning: "Within its limit, and still learning",
  within: "Within its limit",
};
const daysOf = (query) => (DAYS.includes(query.days) ? query.days : "7");
// The time that the pointer or the arrow keys have picked, in all charts.
let picked = null;

export function needs({ route: { name, query }, data: { balance } }) {
  return {
    balance: [apiAddress("balances", name, "", { days: daysOf(query) }), 15],
    ...(balance && { alarms: [withQuery("api/alarms", { run: balance.into[0] }), 2] }),
  };
}

export function view(page) {
  const { balance } = page.data;
  if (!balance) return [absent(page.errors.balance), h("p.empty", h("a", { href: "#/balances" }, "Back to the balances"))];
  const alarms = page.data.alarms?.alarms.filter(({ rule, subject }) => rule === "imbalance" && subject === balance.balance) ?? [];
  return [
    h("div.run-head",
      h("p.crumbs", h("a", { href: "#/balances" }, "Balances")),
      h("h1", balance.balance), stateChip(balance, page.lost), h("span.facts", balance.description)),
    h("div.run-grid",
      verdict(balance),
      figures(balance),
      alarms.length > 0 && h("section.card.flush.run-alarms", { key: "alarms" }, alarmList(alarms, page)),
      h("div.wide", { key: "wide" }, hourCharts(balance, page)),
      h("div.beside", { key: "beside" }, cumulativeCard(balance, page), runsCard(balance)),
      daysCard(balance, page.route.query),
      hoursCard(balance, page.route.query)),
  ];
}

function verdict(balance) {
  const alone = balance.state === "beyond" && "No alarm stands: one allows for the zone's usual swing and for an accepted offset.";
  return h("section.card.verdict", { class: toneOfState(balance), key: "verdict" },
    h("h2", HEADLINES[balance.state]),
    h("dl",
      verdictLine(balance.last_hour ? span(balance.last_hour) : "Hours", [lastHourWords(balance), " ", alone]),
      verdictLine("Cumulative", cumulativeWords(balance)),
      verdictLine("Alarms", !balance.current && "No alerts service is running, so no alarm would be raised.")));
}

function figures({ last_24_hours: day, line_pack }) {
  const share = day?.imbalance_pct != null && `${signed(day.imbalance_pct)} %, limit ${limitOf(day.limit_pct)} %`;
  return h("dl.card.figures", { key: "figures" },
    figure("Imbalance in 24 h", signed(day?.imbalance_m3, 0), "m³", share),
    figure("In", number(day?.in_m3, 0), "m³", day && `${day.judged_hours} of ${day.hours} hours judged`),
    figure("Out", number(day?.out_m3, 0), "m³"),
    line_pack.length > 0 && figure("Line pack", signed(day?.pack_change_m3, 0), "m³", "calculated change"));
}

function axisOf(times, redraw) {
  const inside = picked >= times[0] && picked <= times.at(-1);
  return { times, step: HOUR, start: times[0], end: Math.max(times.at(-1), times[0] + HOUR), picked: inside ? picked : null, pick: (time) => ((picked = time), redraw()) };
}

function hourCharts({ hours, line_pack }, { route: { query }, redraw }) {
  const spans = choice("Span", "days", daysOf(query), DAYS.map((days) => [days, `${days} d`]));
  if (hours.every((hour) => hour.reason)) return card("trends", "By the hour", spans, h("p.empty", "No hour of this span was judged."));
  // Each hour stands at its end, as does the cumulative sum that it has changed.
  const axis = axisOf(hours.map((hour) => Date.parse(hour.end)), redraw);
  const series = (field, label, pen) => ({ label, pen, values: hours.map((hour) => hour[field]) });
  const high = hours.map((hour) => hour.limit_m3);
  const band = { label: "Limit", high, low: high.map((limit) => limit && -limit) };
  const at = hours[axis.times.indexOf(axis.picked)];
  const flows = [series("in_m3", "In", "main"), series("out_m3", "Out", "second"), ...(line_pack.length ? [series("pack_change_m3", "Into line pack", "part-1")] : [])];
  return card("trends", at ? `${date(at.start)} ${span(at)}` : "By the hour", spans,
    chart("Imbalance, m³", [series("imbalance_m3", "Imbalance", "main")], axis, { format: (value) => signed(value, 0), zero: true, band }),
    chart("In and out, m³", flows, axis, { format: (value) => number(value, 0), zero: true }),
    h("p.note", at?.reason ? whyNot(at) : "A positive imbalance is gas that is missing. A gap is an hour that was not judged."));
}

function cumulativeCard(balance, { redraw }) {
  const test = balance.cumulative;
  const accepted = test.accepted_at && h("p.note", `An offset of ${signed(test.accepted_pct)} % was accepted on ${date(test.accepted_at)} at ${minute(test.accepted_at)}.`);
  if (!test.time.length) return card("cumulative", "Cumulative test", null, h("p", cumulativeWords(balance)), accepted);
  const axis = axisOf(test.time.map((time) => Date.parse(time)), redraw);
  return card("cumulative", "Cumulative test", h("span.hint", `${signed(test.sum_m3, 0)} of ${limitOf(test.threshold_m3, 0)} m³`),
    chart("Loss beyond the offset, m³", [{ label: "Sum", pen: "main", values: test.sums_m3 }], axis, { format: (value) => signed(value, 0), zero: true, limit: test.threshold_m3 }),
    h("p.note", `The offset was learned from ${test.learned_hours} hours, ${date(test.learning_from)} to ${date(test.learning_until)}. The sum stops just past its limit.`),
    accepted);
}

function runsCard({ into, out_of, line_pack }) {
  const links = (names) => names.map((name, place) => [place > 0 && ", ", h("a", { href: runLink(name) }, name)]);
  return card("members", "Runs", null, h("dl",
    h("dt", "Into"), h("dd", links(into)),
    h("dt", "Out of"), h("dd", links(out_of)),
    h("dt", "Line pack"), h("dd", line_pack.length ? line_pack.map(({ volume_m3, runs }) => h("p", `${number(volume_m3, 0)} m³ of pipe, at the pressure and temperature of `, links(runs))) : "Not stated")));
}

function figureTable(first, rows, hasPack, label, remark) {
  const columns = [first, "#In, m³", "#Out, m³", ...(hasPack ? ["#Into line pack, m³"] : []), "#Imbalance, m³", "#Limit, m³", "#Imbalance, %", "Remarks"];
  return table(columns, rows.toReversed().map((row) => {
    const assumed = row.assumed.length > 0 && `An uncertainty is assumed for ${row.assumed.join(", ")}.`;
    const remarks = [row.state === "beyond" && h("span.doubt", "Beyond the limit."), row.reason ? whyNot(row) : remark?.(row), assumed];
    return {
      key: row.start,
      class: row.state,
      cells: [
        label(row), number(row.in_m3, 0), number(row.out_m3, 0), ...(hasPack ? [signed(row.pack_change_m3, 0)] : []),
        signed(row.imbalance_m3, 0), limitOf(row.limit_m3, 0), signed(row.imbalance_pct), remarks.filter(Boolean).map((one) => [one, " "]),
      ],
    };
  }));
}

const chosenDay = (days, query) => days.find(({ day }) => day === query.day) ?? days.at(-1);

function daysCard({ days, line_pack }, query) {
  const label = (row) => h("button.quiet", { "aria-pressed": row === chosenDay(days, query), onclick: () => adjust({ day: row.day }) }, row.day);
  const remark = (row) => row.judged_hours < row.hours && `Only ${row.judged_hours} of ${row.hours} hours are judged and counted.`;
  return card("days stacks", "Gas days", h("span.hint", "Choose a day for its hours"), figureTable("Gas day", days, line_pack.length > 0, label, remark));
}

function hoursCard({ days, hours, line_pack }, query) {
  const day = chosenDay(days, query);
  const own = day ? hours.filter((hour) => Date.parse(hour.start) >= Date.parse(day.start) && Date.parse(hour.end) <= Date.parse(day.end)) : [];
  return day && card("hours stacks", `Hours of ${day.day}`, null, figureTable("Hour", own, line_pack.length > 0, span));
}
