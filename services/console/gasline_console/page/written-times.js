// Times as an adjustment's form takes them: in the site's zone.

import { h } from "./dom.js";
import { date, minute, second, zoneOffset } from "./format.js";

const HOUR = 3_600_000;
const plain = (time) => `${date(time)} ${minute(time)}`;

/** With its offset only in the hour that comes twice, and with its seconds only if it has some and is to be `exact`. */
export function written(time, exact = true) {
  const at = Date.parse(time);
  const text = exact && at % 60_000 >= 1000 ? `${date(at)} ${second(at)}` : plain(at);
  if (![at - HOUR, at + HOUR].some((other) => plain(other) === plain(at))) return text;
  const offset = zoneOffset(at);
  return `${text}${offset < 0 ? "-" : "+"}${new Date(Math.abs(offset)).toISOString().slice(11, 16)}`;
}

export const spanInWords = ({ start, end }) => [h("time", written(start)), " to ", h("time", written(end).replace(`${date(start)} `, ""))];
