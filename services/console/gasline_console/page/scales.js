// Round numbers and round times for a chart's axes.

import { date, minute, second, zoneOffset } from "./format.js";

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];
const TIME_STEPS = [15_000, 30_000, ...[1, 2, 3, 5, 10, 15, 30].map((n) => n * MINUTE), ...[1, 2, 3, 6, 12].map((n) => n * HOUR), DAY, 2 * DAY, 7 * DAY, 14 * DAY];
const MONTH_STEPS = [1, 2, 3, 6, 12, 24, 60, 120];

export function valueScale(values, finest) {
  let [low, high] = [Math.min(...values), Math.max(...values)];
  // Without a least height, the last digit of a steady signal would look like a storm.
  const missing = Math.max(0, Math.max(Math.abs(high) * 0.002, 2 * finest) - (high - low));
  [low, high] = [low && low - missing / 2, high + missing / 2];
  const rough = (high - low) / 4;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const [first, last] = [Math.floor(low / step), Math.ceil(high / step)];
  return {
    ticks: Array.from({ length: last - first + 1 }, (_, place) => (first + place) * step),
    decimals: Math.max(0, -Math.floor(Math.log10(step) + 1e-9)),
    // The share of the chart's height, from the top.
    place: (value) => (last - value / step) / (last - first),
  };
}

export function timeTicks(start, end) {
  const step = TIME_STEPS.find((size) => (end - start) / size <= 5.5);
  if (!step) return monthTicks(start, end);
  const label = step >= DAY ? (time) => date(time).slice(5) : step >= MINUTE ? minute : second;
  const offset = zoneOffset(start);
  const ticks = [];
  for (let local = Math.ceil((start + offset) / step) * step; local - offset <= end; local += step) {
    // Days and hours stay round when the clocks change.
    const time = local - (step > HOUR ? zoneOffset(local - offset) : offset);
    ticks.push({ time, label: step >= HOUR && second(time) === "00:00:00" ? date(time).slice(5) : label(time) });
  }
  return ticks;
}

function monthTicks(start, end) {
  const step = MONTH_STEPS.find((months) => (end - start) / (months * 30.5 * DAY) <= 4.5) ?? 600;
  const year = Number(date(start).slice(0, 4));
  const ticks = [];
  for (let month = 0; Date.UTC(year, month) <= end + DAY; month += step) {
    const time = Date.UTC(year, month) - zoneOffset(Date.UTC(year, month));
    if (time >= start && time <= end) ticks.push({ time, label: new Date(Date.UTC(year, month)).toISOString().slice(0, 7) });
  }
  return ticks;
}
