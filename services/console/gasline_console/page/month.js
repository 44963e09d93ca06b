// A month's statement for a run, a station or all runs.

import { mayAct, tell } from "./actions.js";
import { openAdjustment } from "./adjustment.js";
import { absent, chip } from "./controls.js";
import { h } from "./dom.js";
import { date, moment } from "./format.js";
import { adjustmentsCard, gapsCard } from "./month-lists.js";
import { daysCard, summaryCards, totalsCard } from "./month-tables.js";
import { runsInWords } from "./remarks.js";
import { adjust, monthLink, runLink, withQuery } from "./route.js";
import { download, HEAVY_SECONDS } from "./server.js";

const STATUSES = {
  open: { label: "Still open", tone: "plain", sign: "◌" },
  partial: { label: "Has gaps", tone: "amber", sign: "◆" },
  split: { label: "Split", tone: "amber faint", sign: "?" },
  closed: { label: "Complete", tone: "plain", sign: "✓" },
};
const FORMATS = { csv: "CSV", xlsx: "xlsx", html: "Printable page" };
const MONTH = /^[12]\d{3}-(0[1-9]|1[0-2])$/;
const monthName = new Intl.DateTimeFormat("en-GB", { month: "long", year: "numeric", timeZone: "UTC" });
let downloading = null;

const ownerOf = ({ name, query }) => (name ? { run: name } : { station: query.station });

export const needs = ({ route }) => ({ statement: [withQuery("api/statement", { ...ownerOf(route), month: route.query.month }), HEAVY_SECONDS] });

export function view(page) {
  const { route, status, data: { statement }, errors, pending } = page;
  const owner = ownerOf(route);
  const present = date(status.now).slice(0, 7);
  const month = statement?.month ?? (MONTH.test(route.query.month) ? route.query.month : present);
  const station = owner.station ?? (owner.run && statement?.totals[0].station);
  const name = owner.run ?? owner.station;
  return [
    h("div.run-head",
      name && h("p.crumbs", h("a", { href: monthLink({}, month) }, "All runs"),
        owner.run && station && [" / ", h("a", { href: monthLink({ station }, month) }, station)]),
      h("h1", `${name ?? "All runs"}, ${monthName.format(new Date(`${month}-01`))}`),
      statement && chip(STATUSES[statement.status]),
      owner.run && h("a.facts", { href: runLink(owner.run) }, "Live page"),
      h("span.as-of", statement && `As of ${moment(statement.as_of, status.now)} `,
        h("button.quiet.renew", { disabled: pending.statement, onclick: page.refresh }, pending.statement ? "Reading…" : "Refresh"))),
    h("div.toolbar.month-tools", months(month, present), statement && tools(page, owner, statement)),
    statement ? cards(page, owner, statement) : h("section.card", { key: "absent" }, absent(errors.statement)),
  ];
}

function months(month, present) {
  function turn(label, sign, by) {
    const other = new Date(Date.UTC(month.slice(0, 4), month.slice(5) - 1 + by)).toISOString().slice(0, 7);
    return h("button", { "aria-label": label, title: label, disabled: by > 0 && other > present, onclick: () => adjust({ month: other }) }, sign);
  }
  const onchange = ({ target }) => MONTH.test(target.value) && adjust({ month: target.value });
  return h("div.months", turn("Previous month", "‹", -1), h("input", { type: "month", "aria-label": "Month", value: month, max: present, onchange }), turn("Next month", "›", 1));
}

function tools(page, owner, statement) {
  const offersHours = Boolean(owner.run ?? owner.station);
  const hours = offersHours && Boolean(page.route.query.hours);
  async function save(format) {
    downloading = format;
    page.redraw();
    // With `as_of`, the file has the figures that are on the screen.
    await download(withQuery("api/statement", { ...owner, month: statement.month, as_of: statement.as_of, format, hours }))
      .catch((error) => tell(`Not downloaded: ${error.message}.`, true));
    downloading = null;
    page.redraw();
  }
  const runs = [...new Set(statement.totals.map((line) => line.run).filter(Boolean))];
  return [
    mayAct(page) && h("button.primary", { onclick: () => openAdjustment(page, runs, { run: owner.run }) }, "Adjust…"),
    h("div.toolbar.downloads", { role: "group", "aria-label": "Download" },
      h("span.hint", { role: "status" }, downloading ? "Preparing…" : "Download"),
      Object.entries(FORMATS).map(([format, label]) => h("button", { disabled: Boolean(downloading), onclick: () => save(format) }, label)),
      offersHours && h("label.tick", h("input", { type: "checkbox", checked: hours, onchange: ({ target }) => adjust({ hours: target.checked }) }), "with hours")),
  ];
}

function cards(page, owner, statement) {
  const notes = [...statement.notes];
  if (statement.unknown_runs.length) notes.push(`Left out, as they have not been computed yet: ${runsInWords(statement.unknown_runs)}.`);
  const sums = statement.totals.filter((line) => (owner.run ? line.run : owner.station && !line.run));
  return [
    notes.length > 0 && h("ul.month-notes", { key: "notes" }, notes.map((note) => h("li", note))),
    summaryCards(sums),
    h("div.month-lists", { key: "lists" }, gapsCard(page, statement, owner), adjustmentsCard(page, statement, owner)),
    !owner.run && totalsCard(page, statement, owner),
    sums.length > 0 && daysCard(statement, sums, owner),
  ];
}
