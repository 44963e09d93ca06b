// A station's sums in words and figures, for the list and for its page.

import { withUnit } from "./controls.js";
import { h } from "./dom.js";
import { capital, count, flow, number, plural, volume } from "./format.js";
import { timeSpan } from "./remarks.js";

const GASES = { "natural-gas": "natural gas", "carbon-dioxide": "CO₂" };
const FORECAST_DIGITS = 3;

/** A forecast is not known to the cubic metre. It is never rounded to less than what has passed. */
export const roughly = (value, least = 0) => volume(Math.max(Number(value.toPrecision(FORECAST_DIGITS)), least));
export const forecastOf = (sum, reverse) => {
  const forecast = reverse ? sum.reverse_forecast : sum.forecast;
  return forecast && `≈\u00a0${roughly(forecast.volume_m3, sum.today?.[reverse ? "reverse_standard_volume_m3" : "standard_volume_m3"])}`;
};

/** What tells a sum from the station's others. Empty for the only sum of natural gas. */
export function sumLabel(sum, { sums, receives_and_delivers: twoSided }) {
  const differs = (key) => sums.some((other) => other[key] !== sum[key]);
  const sides = sum.sides.map(({ balance, side }) => `${side === "into" ? "into" : "out of"} ${balance}`);
  const base = `at ${number(sum.base_temperature_c, 1)}\u00a0°C and ${number(sum.base_pressure_kpa, 3)}\u00a0kPa`;
  const text = [
    twoSided && (sides.join(", ") || "other runs"),
    (differs("gas") || sum.gas !== "natural-gas") && GASES[sum.gas],
    (differs("base_temperature_c") || differs("base_pressure_kpa")) && base,
    !sum.run_count && "earlier today",
  ].filter(Boolean).join(", ");
  return capital(text);
}

function lackingRuns({ lacking, lacking_count: total }, most) {
  if (total <= most) return lacking.join(", ");
  return most > 1 ? `${lacking.slice(0, most).join(", ")} and ${count(total - most)} more` : plural(total, "run");
}

/** Why a flow is not good; `most` runs are named. */
export function flowDoubt(sum, most) {
  if (!sum || sum.quality === "good") return null;
  return sum.quality === "bad" ? "no usable flow" : sum.partial ? `partial: without ${lackingRuns(sum, most)}` : "uncertain";
}

/** As the records give it. */
export const gap = (seconds) => timeSpan(Math.ceil(seconds)).replaceAll(/(?<=\d) /g, "\u00a0");

/** The time is that of the run that lacks the most. Without `most` it is as short as in the fleet, and names no run. */
export function volumeDoubt(sum, most) {
  if (!sum || sum.quality === "good") return null;
  if (sum.quality === "bad" || !sum.partial) return sum.quality === "bad" ? "nothing recorded" : "uncertain";
  const runs = most ? ` of ${lackingRuns(sum, most)}` : "";
  return `${most ? "partial: " : ""}lacks ${most && sum.lacking_count > 1 ? "up to " : ""}${gap(sum.missing_s)}${runs}`;
}

export function method({ method, days }) {
  return method === "like_days" ? `from ${plural(days.length, "like day")}` : "at the present flow";
}

/** The figures of one sum as text and unit, with the reverse ones where gas flows or has flowed back. */
export function figuresOf(sum) {
  const [now, today] = [sum.flow?.reverse_standard_flow_m3_h, sum.today?.reverse_standard_volume_m3];
  const back = (shown, text, unit) => shown && h("span.reverse", withUnit(text, unit), " in reverse");
  return {
    flow: [withUnit(flow(sum.flow?.standard_flow_m3_h), "m³/h"), back(now > 0, flow(now), "m³/h")],
    today: [withUnit(volume(sum.today?.standard_volume_m3), "m³"), back(today > 0, volume(today), "m³")],
    forecast: [withUnit(forecastOf(sum) || volume(null), "m³"), back(sum.reverse_forecast?.volume_m3 > 0, forecastOf(sum, true), "m³")],
  };
}
