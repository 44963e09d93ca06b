// What stands above every view: the navigation, the clock, and word of anything that makes the figures doubtful.

import { h } from "./dom.js";
import { count, moment, plural, second, zoneName } from "./format.js";
import { isWall, toggleTheme, toggleWall } from "./looks.js";
import { call } from "./server.js";
import { soundButton } from "./sound.js";

const SILENCE = {
  ingest: "No ingest service is running: no readings arrive.",
  compute: "No compute service is running: results are not renewed.",
  alerts: "No alerts service is running: the alarm list is not kept up, and nobody is notified.",
};

export function title({ status, lost }) {
  if (!status) return "gasline";
  const waiting = status.alarms.unacknowledged;
  return `${lost ? "NO CONNECTION · " : waiting ? `(${waiting}) ` : ""}${status.site} · gasline`;
}

export function header({ status, route, lost, redraw, refresh }) {
  const troubles = status.sources_down + status.problems + status.silent_services.length;
  const { active, unacknowledged, critical } = status.alarms;
  const section = { runs: "fleet", journal: "alarms" }[route.view] ?? route.view;
  const tab = (name, href, label, badge) => h("a", { href, "aria-current": section === name && "page" }, label, badge);
  const badge = (value, tone, meaning) => value > 0 && h("span.badge", { class: tone, title: meaning }, count(value));
  const live = !lost && status.bus_connected;
  const logOut = () => call("DELETE", "api/session").then(refresh, refresh);
  return h("header",
    h("a.brand", { href: "#/" }, h("img", { src: "page/icon.svg", alt: "gasline" }), h("strong", status.site)),
    h("nav", { "aria-label": "Sections" },
      tab("fleet", "#/", "Fleet"),
      tab("stations", "#/stations", "Stations"),
      status.balances > 0 && tab("balances", "#/balances", "Balances"),
      tab("alarms", "#/alarms", "Alarms", badge(unacknowledged, "red", "not acknowledged") || badge(active, "", "active")),
      tab("health", "#/health", "Health", badge(troubles, "amber", "problems")),
      tab("month", "#/month", "Month")),
    critical > 0 && h("a.chip.red.solid.standing", { href: "#/alarms?only=active" }, h("i", { "aria-hidden": true }, "■"), `${count(critical)} critical`),
    h("div.clock", { class: !live && "stopped", title: status.timezone },
      h("span.state", live ? "Live" : "Not live"), h("time", second(status.now)), h("span.zone", zoneName(status.now))),
    h("div.tools",
      soundButton({ redraw }),
      h("button.quiet", { onclick: toggleTheme, title: "Light or dark" }, "Theme"),
      h("button.quiet.wall-switch", { onclick: () => (toggleWall(), redraw()), "aria-pressed": isWall() }, "Wall"),
      status.logins && h("button.quiet", { onclick: logOut, title: `${status.user.name}, ${status.user.role}` }, h("span", "Log out", h("span.user", ` ${status.user.name}`)))));
}

export function banners({ status, lost, lostAt }) {
  const banner = (tone, headline, text) => h("p.banner", { class: tone, role: "alert" }, h("strong", headline), " ", text);
  if (lost) {
    return banner("red", "Connection lost.", `The figures below are frozen at ${moment(lostAt, Date.now())}. Trying again…`);
  }
  if (!status.bus_connected) return banner("red", "The console has lost the bus.", "No results or alarms arrive.");
  const silent = status.silent_services.map((name) => SILENCE[name]);
  if (silent.length) return banner("amber", "Part of the pipeline is silent.", silent.join(" "));
  const down = status.sources_down;
  return down > 0 && banner("amber", `${plural(down, "source")} ${down > 1 ? "are" : "is"} down.`, h("a", { href: "#/health" }, "See why"));
}
