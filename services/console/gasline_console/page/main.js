// The loop of the page: ask for what the view needs, and draw what is known.

import * as alarms from "./alarms.js";
import * as balances from "./balances.js";
import { h, render } from "./dom.js";
import * as fleet from "./fleet.js";
import { useZone } from "./format.js";
import { banners, header, title } from "./frame.js";
import * as health from "./health.js";
import * as journal from "./journal.js";
import { listenToKeys } from "./keys.js";
import { loginForm } from "./login.js";
import * as month from "./month.js";
import { currentRoute } from "./route.js";
import * as runs from "./run.js";
import { Poll } from "./server.js";
import { sound } from "./sound.js";
import { siteFileBanner } from "./site-file.js";
import * as stations from "./stations.js";

// A view has `needs(page)`, which gives {name: [url, seconds between requests]}, and `view(page)`.
const VIEWS = new Map(Object.entries({ fleet, runs, alarms, stations, balances, journal, health, month }));
const root = document.getElementById("console");
const status = new Poll();
let polls = {};
let path = currentRoute().path;
let drawing = false;
let version;

function currentPage() {
  const route = currentRoute();
  if (route.path !== path) {
    for (const poll of Object.values(polls)) poll.abandon();
    [path, polls] = [route.path, {}];
    scrollTo(0, 0);
  }
  const each = (key) => Object.fromEntries(Object.entries(polls).map(([name, poll]) => [name, poll[key]]));
  const frozen = [status, ...Object.values(polls)].filter((poll) => poll.frozen);
  // By the server's clock, which the browser's may differ from.
  const lostAt = Date.parse(status.data?.now) + Math.min(status.answered, ...frozen.map((poll) => poll.answered)) - status.answered;
  return { route, status: status.data, data: each("data"), sources: each("source"), errors: each("error"), pending: each("pending"), lost: frozen.length > 0, lostAt, redraw, refresh };
}

const viewOf = (page) => VIEWS.get(page.route.view) ?? fleet;

function ask() {
  const page = currentPage();
  const needs = page.status ? viewOf(page).needs(page) : {};
  polls = Object.fromEntries(Object.keys(needs).map((name) => [name, polls[name] ?? new Poll()]));
  const answered = (news) => news && (ask(), redraw());
  status.refresh("api/status", status.error?.status === 401 ? 30 : 1).then(answered);
  for (const [name, [url, seconds]] of Object.entries(needs)) polls[name].refresh(url, seconds).then(answered);
}

function refresh() {
  for (const poll of [status, ...Object.values(polls)]) poll.expire();
  tick();
}

function redraw() {
  if (drawing) return;
  drawing = true;
  // The timer serves a hidden tab, which gets no frames but still shows its title.
  const timer = setTimeout(draw, 250);
  requestAnimationFrame(() => (clearTimeout(timer), draw()));
}

function draw() {
  drawing = false;
  const page = currentPage();
  document.title = title(page);
  sound(page);
  if (status.error?.status === 401) return render(root, loginForm(page));
  if (!page.status) return render(root, h("p.empty", status.error ? `No connection: ${status.error.message}.` : ""));
  // A wall screen stays open through an upgrade.
  if ((version ??= page.status.version) !== page.status.version) return location.reload();
  useZone(page.status.timezone);
  const content = h("main", { key: path, class: page.lost && "lost", tabindex: -1 }, viewOf(page).view(page));
  render(root, h("div.top", header(page), banners(page), siteFileBanner(page)), content);
}

function tick() {
  ask();
  redraw();
}

addEventListener("hashchange", tick);
document.addEventListener("visibilitychange", tick);
setInterval(tick, 1000);
listenToKeys();
tick();
