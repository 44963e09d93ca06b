// What the trends of runs and of stations share: the span, the picked time, the download, and where the values are from.

import { tell } from "./actions.js";
import { h } from "./dom.js";
import { duration, moment, sentence } from "./format.js";
import { adjust } from "./route.js";
import { download } from "./server.js";
import { written } from "./written-times.js";

const DAY = 86_400;
const SPANS = { "15 min": 900, "1 h": 3600, "6 h": 21_600, "24 h": DAY, "7 d": 7 * DAY, "30 d": 30 * DAY, "90 d": 90 * DAY, "1 y": 365 * DAY };
// A year in steps of a day.
const POINTS = 366;
// The time that the pointer or the arrow keys have picked, in all charts.
let picked = null;

const isTyped = (query) => Boolean(query.from || query.to);
const presetOf = (query) => (Object.hasOwn(SPANS, query.span) ? query.span : "15 min");
/** As the API takes it. The server reads typed times, in the site's zone. */
export const spanQuery = (query) => ({ seconds: SPANS[presetOf(query)], from: query.from, to: query.to });

/** `address` makes the API's address from its parameters. */
export function trendPoll(address, query) {
  const seconds = query.to ? 300 : query.from ? 60 : Math.min(Math.max(SPANS[presetOf(query)] / 300, 3), 300);
  return [address({ ...spanQuery(query), points: POINTS }), seconds];
}

/** `options` are pairs of value and label. `shown` is the trend at hand, whose ends start off the typed ones. */
export function trendControls({ route: { query }, status }, options, shown) {
  const select = h("select", { "aria-label": "Show", onchange: (event) => adjust({ show: event.target.value }) },
    options.map(([value, label]) => h("option", { key: `${value} ${value === (query.show ?? "")}`, value, selected: value === (query.show ?? "") }, label)));
  const preset = (span) => h("button", { "aria-pressed": !isTyped(query) && span === presetOf(query), onclick: () => adjust({ span, from: null, to: null }) }, span);
  const type = () => adjust({ from: written(shown?.start ?? new Date(Date.parse(status.now) - 1000 * SPANS[presetOf(query)]).toISOString(), false) });
  const onsubmit = (event) => (event.preventDefault(), adjust(Object.fromEntries([...new FormData(event.target)].map(([key, text]) => [key, text.trim()]))));
  const end = (name, label, placeholder) => h("label", label, h("input", { name, value: query[name] ?? "", placeholder, autocomplete: "off", spellcheck: "false" }));
  return h("div.trend-controls",
    options.length > 1 && select,
    h("div.choice", { role: "group", "aria-label": "Span" }, Object.keys(SPANS).map(preset),
      h("button", { "aria-pressed": isTyped(query), onclick: () => isTyped(query) || type() }, "From–to")),
    isTyped(query) && h("form.typed-span", { onsubmit },
      end("from", "From", "2026-01-15 09:00"), end("to", "To", "now"), h("button", "Apply"), h("span.hint", status.timezone)));
}

export const heading = ({ status }) => (picked == null ? "Trends" : `Trends at ${moment(picked, status.now)}`);

/** Of `block`, which has the times of `trend` or of a part of it. Its values begin at `first`. */
export function axisOf({ route: { query }, redraw }, trend, block, first) {
  const [start, end] = [Date.parse(trend.start), Date.parse(trend.end)];
  // A young trend fills the chart, rather than hide in its last corner. The end stays, so a gap shows.
  const from = isTyped(query) ? start : Math.max(start, Math.min(first ?? start, end - 60_000));
  const times = block.time.map((time) => Date.parse(time));
  const step = 1000 * block.step_s;
  if (picked > end || picked < start - step) picked = null;
  return { times, step, start: from, end, picked, pick: (time) => ((picked = time), redraw()) };
}

/** The time of the first value in any of the columns. */
export function firstValue({ time }, columns) {
  const found = time.find((_, place) => columns.some((values) => values[place] != null));
  return found && Date.parse(found);
}

export function csvButton(address, what) {
  const onclick = async ({ currentTarget: button }) => {
    button.disabled = true;
    await download(address).catch((error) => tell(sentence(error.message), true));
    button.disabled = false;
  };
  return h("button.quiet.csv", { "aria-label": `CSV of ${what}`, onclick }, "CSV");
}

/** Of results. `uncertain` are columns of counts. */
export function sourceInWords({ source, note, step_s }, uncertain = []) {
  const origin = source === "memory"
    ? `${sentence(note)} This is the console's short memory: 15 minutes at most, one result every ${duration(step_s)}.`
    : `From InfluxDB: means of ${duration(step_s)}.`;
  return [origin, doubtInWords(uncertain, "results")];
}

export const doubtInWords = (uncertain, what) => uncertain.some((counts) => counts.some(Boolean)) && h("span.doubt", ` Some of these ${what} are uncertain.`);
