// Acknowledging and shelving.

import { h, render } from "./dom.js";
import { duration, plural, sentence, words } from "./format.js";
import { call } from "./server.js";

const SHELVE_SECONDS = [900, 3600, 4 * 3600, 8 * 3600, 86_400, 3 * 86_400, 7 * 86_400, 30 * 86_400];
const dialog = document.getElementById("dialog");
const toast = document.getElementById("toast");
let toastTimer;

export const mayAct = (page) => page.status.user.role === "operator";
const send = (alarm, action, body) => call("POST", `api/alarms/${alarm.id}/${action}`, body);

export function tell(text, failed = false) {
  toast.textContent = text;
  toast.className = failed ? "failed" : "";
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (toast.textContent = ""), failed ? 12_000 : 5000);
}

function confirm(done, { current }, page) {
  tell(current ? done : "Stored. It takes effect when an alerts service runs.");
  setTimeout(page.refresh, 300);
}

export async function acknowledge(alarms, page) {
  const outcomes = await Promise.allSettled(alarms.map((alarm) => send(alarm, "acknowledge", { raised: alarm.raised })));
  const failures = outcomes.filter((outcome) => outcome.reason);
  if (failures.length) tell(`${plural(failures.length, "alarm")} not acknowledged: ${failures[0].reason.message}.`, true);
  else confirm(`${plural(alarms.length, "alarm")} acknowledged.`, outcomes[0].value, page);
}

export function unshelve(alarm, page) {
  send(alarm, "unshelve", {}).then((answer) => confirm("Unshelved.", answer, page), (error) => tell(`Not unshelved: ${error.message}.`, true));
}

export function shelve(alarm, page) {
  const longest = page.status.max_shelve_s;
  const choices = [...SHELVE_SECONDS.filter((seconds) => seconds < longest), longest];
  async function onsubmit(event) {
    event.preventDefault();
    const { seconds, reason } = Object.fromEntries(new FormData(event.target));
    try {
      // By the server's clock: the browser's may be wrong.
      const { now } = await call("GET", "api/status");
      const until = new Date(Date.parse(now) + 1000 * seconds).toISOString();
      confirm(`Shelved for ${duration(seconds)}.`, await send(alarm, "shelve", { until, reason }), page);
      dialog.close();
    } catch (error) {
      render(dialog, form(sentence(error.message)));
    }
  }
  const form = (problem) => h("form", { onsubmit },
    h("h2", { id: "dialog-title" }, `Shelve: ${words(alarm.rule).toLowerCase()}, ${alarm.run ?? alarm.subject}`),
    h("p.hint", "It notifies nobody until the time is up. The journal keeps your name and the reason."),
    h("label", "For", h("select", { name: "seconds" }, choices.map((value) => h("option", { value, selected: value === 3600 }, duration(value))))),
    h("label", "Reason", h("input", { name: "reason", required: true, maxlength: 500, autofocus: true, autocomplete: "off" })),
    h("p.problem", { role: "alert" }, problem),
    h("div.actions", h("button", { type: "button", onclick: () => dialog.close() }, "Cancel"), h("button.primary", "Shelve")));
  render(dialog);
  render(dialog, form(""));
  dialog.showModal();
}
