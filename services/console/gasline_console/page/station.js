// One station: its sums and their forecast, its alarms, its signals and its runs.

import { alarmList } from "./alarm-list.js";
import { balanceLink } from "./balance-words.js";
import { PAGE_SIZE, absent, conditionChip, pager } from "./controls.js";
import { h } from "./dom.js";
import { runTable } from "./fleet.js";
import { count, minute, plural, second, sentence } from "./format.js";
import { steady } from "./listing.js";
import { stationRecordsCard } from "./records.js";
import { adjust, apiAddress, monthLink, withQuery } from "./route.js";
import { signalsCard } from "./station-signals.js";
import { figuresOf, flowDoubt, method, roughly, sumLabel, volumeDoubt } from "./station-sums.js";
import { stationTrendCard, stationTrendNeeds } from "./station-trends.js";

const MOST_ALARMS = 20;
const MOST_NAMED = 5;

export function needs(page) {
  const { route: { name, query }, data: { station } } = page;
  const own = { station: [apiAddress("stations", name), 1] };
  if (!station) return own;
  return {
    ...own,
    ...stationTrendNeeds(page),
    alarms: [withQuery("api/alarms", { station: name, limit: MOST_ALARMS }), 2],
    ...(station.run_count > 0 && { runs: [withQuery("api/runs", { station: name, sort: query.sort, offset: query.offset, limit: PAGE_SIZE, advice: true }), 1] }),
    // At a large site a day's records are much to read, so they come only when asked for.
    ...(query.records && { records: [apiAddress("stations", name, "/records", { day: query.day }), 30] }),
  };
}

export function view(page) {
  const { route: { query }, data: { station, alarms, runs }, sources, errors, lost } = page;
  if (!station) return [absent(errors.station), h("p.empty", h("a", { href: "#/stations" }, "Back to the stations"))];
  const facts = [station.run_count > 0 && plural(station.run_count, "run"), station.signal_count > 0 && plural(station.signal_count, "signal")];
  return [
    h("div.run-head",
      h("p.crumbs", h("a", { href: "#/stations" }, "Stations")),
      h("h1", station.station), conditionChip(station, lost), h("span.facts", facts.filter(Boolean).join(" · ")),
      links(station, query)),
    h("div.station-grid", { key: "grid" }, station.sums.length > 0 && sumsCard(station), signalsCard(station, lost)),
    query.records && stationRecordsCard(page),
    alarms?.total > 0 && h("section.card.flush.run-alarms", { key: "alarms" },
      alarmList(alarms.alarms, page),
      alarms.total > MOST_ALARMS && h("p.empty", h("a", { href: withQuery("#/alarms", { station: station.station }) }, `and ${count(alarms.total - MOST_ALARMS)} more`))),
    station.run_count > 0 && h("section.card.flush.station-runs", { key: "runs" },
      runs ? runTable(steady(runs.runs, sources.runs, "run"), query, lost) : absent(errors.runs)),
    runs && pager(runs),
    stationTrendCard(page, station.signals, station.run_count),
  ];
}

function links({ station, balances, sums }, query) {
  return h("div.toolbar.station-links",
    balances.map((name) => h("a.button", { href: balanceLink(name) }, `Balance ${name}`)),
    sums.length > 0 && [
      h("button", { "aria-pressed": Boolean(query.records), onclick: () => adjust({ records: query.records ? null : "shown", day: null }) }, "Records"),
      h("a.button", { href: monthLink({ station }) }, "Month"),
    ]);
}

function sumsCard(station) {
  const { gas_day: day, note, sums } = station;
  const byProfile = sums.some((sum) => sum.forecast?.method === "like_days");
  return h("section.card.station-sums", { key: "sums" },
    sums.map((sum) => sumFigures(sum, station)),
    h("p.note",
      note && h("b", `${sentence(note)} `),
      station.receives_and_delivers && "This station both receives and delivers, so each side has its own sum. ",
      day && `The gas day ends at ${minute(day.end)}. `,
      `A forecast is no measurement${byProfile ? ": it follows the hourly profile of recent like days, scaled by today so far" : ""}.`));
}

function sumFigures(sum, station) {
  const [label, figures, { flow, today, forecast }] = [sumLabel(sum, station), figuresOf(sum), sum];
  const figure = (title, value, doubt, hint) =>
    h("div", { class: doubt && "doubted" }, h("dt", title), h("dd.figure", value), doubt && h("dd.hint.doubt", doubt), h("dd.hint", hint));
  const gaps = forecast?.gaps_m3 >= 0.05 ? `, with about ${roughly(forecast.gaps_m3)}\u00a0m³ for the gaps` : "";
  const noForecast = flow?.partial && !station.note && "none while a run has no usable flow";
  return [
    label && h("h2", label, sum.run_count > 0 && h("span.hint", ` ${sum.runs.slice(0, MOST_NAMED).join(", ")}${sum.run_count > MOST_NAMED ? ", …" : ""}`)),
    h("dl.figures",
      figure("Flow", figures.flow, flowDoubt(flow, MOST_NAMED), flow?.quality === "good" && (sum.run_count > 1 ? `measured, sum of ${count(sum.run_count)} runs` : "measured")),
      figure("Today", figures.today, volumeDoubt(today, MOST_NAMED), today?.end && `from ${minute(today.start)} to ${second(today.end)}`),
      figure("Day's end, forecast", figures.forecast, null, forecast ? method(forecast) + gaps : noForecast)),
  ];
}
