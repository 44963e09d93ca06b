// Shortcuts. Everything is also a link or a button that Tab reaches.

import { currentRoute, fleetLink } from "./route.js";

const SECTIONS = { 1: "#/", 2: "#/alarms", 3: "#/health", 4: "#/month", 5: "#/stations", 6: "#/balances" };
const STEPS = { j: 1, k: -1, ArrowDown: 1, ArrowUp: -1 };

function step(by) {
  const rows = [...document.querySelectorAll("[data-row]")];
  const at = rows.findIndex((row) => row.contains(document.activeElement));
  rows[Math.max(0, Math.min(at + by, rows.length - 1))]?.focus();
}

function onKey(event) {
  const { key, target } = event;
  if (event.ctrlKey || event.metaKey || event.altKey || document.querySelector("dialog[open]")) return;
  if (target.matches("input, select")) {
    if (target.type !== "search" || !["ArrowDown", "Enter"].includes(key)) return;
    step(1);
  } else if (key === "/") document.querySelector("input[type=search]")?.focus();
  else if (key in SECTIONS) location.hash = SECTIONS[key];
  else if (key === "Escape" && location.hash.startsWith("#/runs/")) location.hash = fleetLink();
  else if (key === "Escape" && /^#\/(stations|balances)\//.test(location.hash)) location.hash = `#/${currentRoute().view}`;
  // Away from a list, the arrows scroll as ever.
  else if (key in STEPS && (key.length === 1 || target.closest("[data-row]"))) step(STEPS[key]);
  else return;
  event.preventDefault();
}

export function listenToKeys() {
  addEventListener("keydown", onKey);
}
