// Acknowledging, shelving and accepting.

import { h, render } from "./dom.js";
import { count, duration, plural, prose, sentence } from "./format.js";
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

const refused = (what) => (error) => tell(`Not ${what}: ${error.message}.`, true);
const nameOf = ({ title, run, station }) => [title, run ?? station].filter(Boolean).join(", ");
const reasonField = () => h("label", "Reason", h("input", { name: "reason", required: true, maxlength: 500, autofocus: true, autocomplete: "off" }));

/** A dialog whose `submit` gets the fields' values. What it throws is shown there. */
function ask(title, content, verb, submit) {
  async function onsubmit(event) {
    event.preventDefault();
    try {
      await submit(Object.fromEntries(new FormData(event.target)));
      dialog.close();
    } catch (error) {
      render(dialog, form(sentence(error.message)));
    }
  }
  const form = (problem) => h("form", { onsubmit },
    h("h2", { id: "dialog-title" }, title),
    content,
    h("p.problem", { role: "alert" }, problem),
    h("div.actions", h("button", { type: "button", onclick: () => dialog.close() }, "Cancel"), h("button.primary", verb)));
  render(dialog);
  render(dialog, form(""));
  dialog.showModal();
}

export function acknowledge(alarm, page) {
  const { raised, serial } = alarm;
  send(alarm, "acknowledge", { raised, serial }).then((answer) => confirm("1 alarm acknowledged.", answer, page), refused("acknowledged"));
}

export const waitingIn = (list) => Object.values(list.unacknowledged).reduce((sum, number) => sum + number, 0);

/** All that `filter` found when it gave this `list`, on every page of it, and nothing that has come since. */
export function acknowledgeAll(list, filter, page) {
  async function submit() {
    const answer = await call("POST", "api/alarms/acknowledge", { ...filter, serial: list.serial });
    const newer = answer.newer ? ` ${count(answer.newer)} came after you looked, and ${answer.newer > 1 ? "are" : "is"} not.` : "";
    confirm(`${plural(answer.acknowledged, "alarm")} acknowledged.${newer}`, answer, page);
  }
  if (list.alarms.length === list.total) return submit().catch(refused("acknowledged"));
  const parts = Object.entries(list.unacknowledged).filter(([, number]) => number).map(([priority, number]) => `${count(number)} ${priority}`);
  ask(`Acknowledge ${plural(waitingIn(list), "alarm")}?`, [
    h("p", `By priority: ${parts.join(", ")}. That includes those on the list's other pages.`),
    h("p.hint", "An alarm that is raised or escalates from now on stays unacknowledged. The journal keeps your name for each."),
  ], "Acknowledge", submit);
}

export function unshelve(alarm, page) {
  send(alarm, "unshelve", {}).then((answer) => confirm("Unshelved.", answer, page), refused("unshelved"));
}

export function shelve(alarm, page) {
  const longest = page.status.max_shelve_s;
  const choices = [...SHELVE_SECONDS.filter((seconds) => seconds < longest), longest];
  ask(`Shelve “${nameOf(alarm)}”`, [
    h("p.hint", "It notifies nobody and makes no sound until the time is up. The journal keeps your name and the reason."),
    h("label", "For", h("select", { name: "seconds" }, choices.map((value) => h("option", { value, selected: value === 3600 }, duration(value))))),
    reasonField(),
  ], "Shelve", async ({ seconds, reason }) => {
    // By the server's clock: the browser's may be wrong.
    const { now } = await call("GET", "api/status");
    const until = new Date(Date.parse(now) + 1000 * seconds).toISOString();
    confirm(`Shelved for ${duration(seconds)}.`, await send(alarm, "shelve", { until, reason }), page);
  });
}

export function accept(alarm, page) {
  const { raised, serial } = alarm;
  ask(`Accept “${nameOf(alarm)}”`, [
    h("p", prose(alarm.message)),
    h("p.hint", "Accept it only if the figures are right. The alarm clears, and what it reports counts as normal from now on. No record is changed. The journal keeps your name and the reason."),
    reasonField(),
  ], "Accept", async ({ reason }) => confirm("Accepted.", await send(alarm, "accept", { raised, serial, reason }), page));
}
