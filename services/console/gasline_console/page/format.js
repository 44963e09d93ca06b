// Numbers and times as they are shown. Times are always in the site's zone, wherever the browser is.

export const NONE = "–";
const numberFormats = new Map();
let zone = "UTC";
let timeFormat;

export function number(value, decimals = 2, signDisplay = "negative") {
  if (value == null) return NONE;
  const key = `${decimals}${signDisplay}`;
  if (!numberFormats.has(key)) {
    const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
    numberFormats.set(key, new Intl.NumberFormat("en-GB", { ...digits, signDisplay }));
  }
  // A comma between the thousands would be a decimal mark to half of the world.
  return numberFormats.get(key).format(value).replaceAll(",", "\u202f").replace("-", "−");
}

export const signed = (value, decimals = 2) => number(value, decimals, "exceptZero");
/** The 95 % interval of the flow error of a run or a remedy; nothing where the model gives none. */
export const interval = ({ flow_error_low_pct: low, flow_error_high_pct: high }) => low != null && `${signed(low)} to ${signed(high)}\u00a0%`;
export const flow = (value) => number(value, Math.abs(value) < 10_000 ? 1 : 0);
export const volume = (value) => number(value, value < 100 ? 1 : 0);
export const count = (value) => number(value, 0);
export const plural = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const words = (name) => capital(name.replaceAll(/(?<=.)[_-]/g, " "));
/** A signal's unit, which the site file writes in plain letters. */
export const unitOf = (unit) => unit.replace("m3", "m³");

export function useZone(name) {
  if (name !== zone) [zone, timeFormat] = [name, undefined];
}

function formatFor(timeZone) {
  const two = "2-digit";
  const units = { year: "numeric", month: two, day: two, hour: two, minute: two, second: two };
  return new Intl.DateTimeFormat("en-GB", { ...units, hourCycle: "h23", timeZone, timeZoneName: "short" });
}

function parts(time) {
  try {
    timeFormat ??= formatFor(zone);
  } catch {
    // A zone that is newer than the browser. The clock in the header then says UTC.
    timeFormat = formatFor("UTC");
  }
  return Object.fromEntries(timeFormat.formatToParts(new Date(time)).map((part) => [part.type, part.value]));
}

const shown = (layout) => (time) => (time == null ? NONE : layout(parts(time)));
export const date = shown((at) => `${at.year}-${at.month}-${at.day}`);
export const minute = shown((at) => `${at.hour}:${at.minute}`);
export const second = shown((at) => `${at.hour}:${at.minute}:${at.second}`);
export const zoneName = shown((at) => at.timeZoneName);

/** The time, and the date too unless it is today's. */
export const moment = (time, now) => (time == null || date(time) === date(now) ? second(time) : `${date(time)} ${second(time)}`);

/** The milliseconds by which the site's clocks are ahead of UTC. */
export const zoneOffset = (time) => Date.parse(`${date(time)}T${second(time)}Z`) - Math.floor(time / 1000) * 1000;

export function duration(seconds) {
  if (seconds < 90) return `${Math.max(0, Math.round(seconds))} s`;
  if (seconds < 90 * 60 && seconds !== 3600) return `${Math.round(seconds / 60)} min`;
  return seconds < 48 * 3600 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86400)} days`;
}

export const ago = (time, now) => `${duration((Date.parse(now) - Date.parse(time)) / 1000)} ago`;

/** An error of the API as a sentence. */
export const sentence = (text) => `${capital(text)}.`;

/** A sentence of the server's, with true minus signs and no line break within a number or before its unit. */
export const prose = (text) => text.replace(/(?<=^|[ (])-(?=\d)/g, "−").replace(/(?<=\d) (?=(K|%|mm|m|m³\/h)(?!\w))/g, "\u00a0").replace(/(?<=\d) (?=\d{3}(?!\d))/g, "\u202f");
