// The sound of unacknowledged alarms, and the button that says whether this browser will be heard.

import { h } from "./dom.js";
import { remembered } from "./looks.js";

// The pitches in Hz, the seconds of each, and the seconds until it is repeated.
const SOUNDS = {
  critical: { pitches: [988, 988, 988, 988, 988], length: 0.11, every: 3 },
  high: { pitches: [784, 784, 784], length: 0.16, every: 8 },
  medium: { pitches: [587, 587], length: 0.2, every: 20 },
  low: { pitches: [440], length: 0.3, every: 60 },
  // Silence must not pass for good news while no alarm can arrive.
  deaf: { pitches: [523, 392, 262], length: 0.3, every: 30 },
};
const TEST = { pitches: [659], length: 0.12 };
const PAUSE = 0.07;
const VOLUME = 0.3;
// Milliseconds: a short break in the connection is no news, and a storm's new alarms do not sound over one another.
const DEAF_AFTER = 10_000;
const LEAST_GAP = 2000;
const STARTING = 1500;

const audio = window.AudioContext && new AudioContext();
let muted = remembered("muted") === "true";
let played = { name: null, serial: 0, time: -Infinity };
let deafSince = null;
let wasLoggedIn = false;
// When the user first allowed sound, and last touched the page.
let allowed = null;
let touched = -Infinity;

const isRunning = () => audio?.state === "running";

function play({ pitches, length }) {
  pitches.forEach((frequency, place) => {
    const start = audio.currentTime + 0.02 + place * (length + PAUSE);
    const tone = new OscillatorNode(audio, { type: "triangle", frequency });
    const volume = new GainNode(audio, { gain: 0 });
    // Without the ramps each tone would click.
    volume.gain.setValueAtTime(0, start).linearRampToValueAtTime(VOLUME, start + 0.01);
    volume.gain.setValueAtTime(VOLUME, start + length - 0.03).linearRampToValueAtTime(0, start + length);
    tone.connect(volume).connect(audio.destination);
    tone.start(start);
    tone.stop(start + length);
  });
}

function due({ status, lost }, now) {
  wasLoggedIn ||= Boolean(status);
  const isDeaf = status ? lost || !status.bus_connected || !status.alarms.current : wasLoggedIn;
  deafSince = isDeaf ? (deafSince ?? now) : null;
  const isLong = isDeaf && now - deafSince >= DEAF_AFTER;
  // The login form has no button for the sound. Whoever has just logged out, or has touched it since, knows.
  if (!status) return isLong && touched < deafSince - DEAF_AFTER ? "deaf" : null;
  return isLong ? "deaf" : status.alarms.sounding;
}

/** Call it with each new state of the page. */
export function sound(page) {
  const now = performance.now();
  const name = due(page, now);
  if (!name || muted || !isRunning()) return void (played.name = null);
  const serial = page.status?.alarms.sounding_serial ?? 0;
  const isNews = name !== played.name || serial > played.serial;
  if (now - played.time < (isNews ? LEAST_GAP : 1000 * SOUNDS[name].every)) return;
  played = { name, serial, time: now };
  play(SOUNDS[name]);
}

function allow() {
  allowed ??= performance.now();
  return audio?.resume();
}

function look() {
  if (muted) return ["Muted", "amber", "Alarms make no sound in this browser. Press to hear them."];
  if (isRunning()) return ["Sound on", "quiet", "Unacknowledged alarms sound. Press to mute them in this browser."];
  if (audio && (allowed === null || performance.now() - allowed < STARTING)) {
    return ["Allow sound", "amber", "The browser blocks the alarms' sound until you click on the page."];
  }
  return ["No sound", "amber", "This browser cannot play the alarms' sound. Check its settings and the loudspeaker."];
}

export function soundButton({ redraw }) {
  const [label, tone, title] = look();
  function onclick() {
    muted = !muted && isRunning();
    remembered("muted", muted);
    if (!muted) allow()?.then(() => (play(TEST), redraw()));
    redraw();
  }
  return h("button.sound", { class: tone, title, onclick }, h("i", { "aria-hidden": true }, tone === "quiet" ? "♪" : "✕"), label);
}

// A browser lets a page sound only after a click or a key. The button itself must still find it blocked.
for (const kind of ["click", "keyup"]) {
  addEventListener(kind, (event) => {
    touched = performance.now();
    if (!isRunning() && !["Tab", "Escape", "Shift", "Control", "Alt", "Meta"].includes(event.key) && !event.target.closest?.(".sound")) allow();
  });
}
addEventListener("storage", () => (muted = remembered("muted") === "true"));
