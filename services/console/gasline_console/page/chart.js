// A line chart. The lines stretch with the page as SVG, and the labels are HTML so that they do not.

import { h } from "./dom.js";
import { number } from "./format.js";
import { timeTicks, valueScale } from "./scales.js";

const SIZE = 1000;
const TWO_STATES = { ticks: [0, 1], place: (value) => 1 - value };

/** `finest` is the least change worth showing. `states` names the values 0 and 1. `action` stands beside the title. */
export function chart(title, series, axis, { format, zero = false, limit = null, band = null, finest = 0.01, states = null, action = null }) {
  const values = [...series.flatMap((line) => line.values), ...(band?.low ?? []), ...(band?.high ?? [])].filter((value) => value != null);
  if (!values.length) return h("figure.chart", h("figcaption", h("strong", title)), h("p.empty", "No usable value in this span."));
  const limits = limit ? [limit, -limit].filter((bound) => values.some((value) => value * bound >= 0)) : [];
  const scale = states ? TWO_STATES : valueScale([...values, ...limits.map((bound) => 1.1 * bound), ...(zero ? [0] : [])], finest);
  const across = (time) => (time - axis.start) / (axis.end - axis.start);
  const at = axis.picked == null ? -1 : nearest(axis, axis.picked);
  const legend = ({ label, pen, values }) => label && h("span.legend", { class: pen }, h("i"), label, axis.picked != null && h("b", format(values[at])));
  const path = ({ pen, values }) => h("path", { class: pen, d: outline(values, axis, across, scale) });
  const range = band?.format ?? ((low, high) => `${format(low)} to ${format(high)}`);
  return h("figure.chart", { class: states && "two-states" },
    h("figcaption", h("strong", title), series.map(legend),
      band && h("span.legend.band", { class: band.pen }, band.label && [h("i"), band.label], axis.picked != null && h("b", range(band.low[at], band.high[at]))), action),
    h("div.plot", { tabindex: 0, role: "img", "aria-label": `${title}. The arrow keys pick a time.`, ...picking(axis) },
      scale.ticks.map((tick) => h("span.level", { class: zero && !tick && "zero", "--y": scale.place(tick) }, h("span", states?.[tick] ?? number(tick, scale.decimals)))),
      limits.map((bound) => h("span.level.limit", { "--y": scale.place(bound) }, h("span", "limit"))),
      timeTicks(axis.start, axis.end).map(({ time, label }) => h("span.instant", { "--x": across(time) }, label)),
      h("svg", { viewBox: `0 0 ${SIZE} ${SIZE}`, preserveAspectRatio: "none" },
        band && h("path", { class: `band ${band.pen ?? ""}`, d: area(band, axis, across, scale) }), series.toReversed().map(path)),
      at >= 0 && h("span.cursor", { "--x": Math.max(0, across(axis.times[at])) })));
}

/** The pen lifts wherever there is no value: a gap is never bridged. */
function outline(values, { times, step }, across, scale) {
  return values.map((value, place) => {
    if (value == null) return "";
    const point = `${(SIZE * across(times[place])).toFixed(1)} ${(SIZE * scale.place(value)).toFixed(1)}`;
    const joined = values[place - 1] != null && times[place] - times[place - 1] < 1.5 * step;
    return joined ? `L${point}` : `M${point}h0.1`;
  }).join("");
}

/** One closed shape for each stretch without a gap. */
function area({ low, high }, { times, step }, across, scale) {
  const stretches = [];
  times.forEach((time, place) => {
    if (low[place] == null || high[place] == null) return;
    const joined = stretches.at(-1)?.at(-1) === place - 1 && time - times[place - 1] < 1.5 * step;
    if (joined) stretches.at(-1).push(place);
    else stretches.push([place]);
  });
  const point = (values) => (place) => `${(SIZE * across(times[place])).toFixed(1)} ${(SIZE * scale.place(values[place])).toFixed(1)}`;
  return stretches.map((places) => `M${[...places.map(point(high)), ...places.toReversed().map(point(low))].join("L")}Z`).join("");
}

const nearest = ({ times, step }, time) => times.findIndex((candidate) => Math.abs(candidate - time) <= step / 2);

function picking({ start, end, step, times, picked, pick }) {
  const snap = (time) => pick(times[0] + Math.round((Math.max(start, Math.min(time, times.at(-1))) - times[0]) / step) * step);
  const point = (event) => {
    const box = event.currentTarget.getBoundingClientRect();
    snap(start + ((event.clientX - box.left) / box.width) * (end - start));
  };
  const onkeydown = (event) => {
    const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (direction) snap((picked ?? times.at(-1)) + direction * step * (event.shiftKey ? 10 : 1));
  };
  const onpointerleave = (event) => event.pointerType === "touch" || pick(null);
  return { onpointermove: point, onpointerdown: point, onpointerleave, onblur: () => pick(null), onkeydown };
}
