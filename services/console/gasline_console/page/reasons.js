// A result's flags in a dispatcher's words: what is wrong, and what to do.

import { INPUT_WORDS, METHODS } from "./fields.js";
import { capital, date, duration, flow, minute, prose, sentence, words } from "./format.js";

const FLOW_ERROR_RULES = ["flow_error", "mismetered_volume"];
// Their messages quote a value that has moved on since.
const QUOTING_RULES = ["flow_error", "possible_flow_error", "result_limit", "input_limit", "signal_limit"];
const INPUTS = {
  time_replaced: ["comes with an unusable time", "Set the clock of its source."],
  uncertain: ["is marked uncertain by its source", "Check the transmitter."],
  missing: ["has no reading", "Check its source under Health."],
  stale: ["has stopped arriving", "Check its source under Health."],
  bad: ["is marked bad by its source", "Check the transmitter."],
  out_of_range: ["is outside its plausible range", "Check the transmitter and its unit."],
  fallback: ["is on fallback", ""],
};
const INPUT_FLAG = new RegExp(`^(.+?)_(${Object.keys(INPUTS).join("|")})$`);

/** The cause and the remedy of whatever is wrong with a run's data, or why its flow is zero; else empty. */
export function doubts(run) {
  if (run.stale) {
    const cause = run.time ? `The last result is ${duration(run.age_s)} old.` : "No result has arrived yet.";
    return { cause, remedy: "Check the services under Health." };
  }
  const reverse = run.reverse_standard_flow_m3_h;
  const found = reverse > 0 ? [[`The gas flows in reverse, at ${flow(reverse)} m³/h`, ""]] : [];
  const inputsIn = new Map();
  let standsIn = false;
  for (const flag of run.flags.split(",").filter(Boolean)) {
    const [, input, state] = flag.match(INPUT_FLAG) ?? [];
    if (flag in METHODS || !state) found.push(METHODS[flag] ?? [words(flag), ""]);
    else if (state === "fallback" && [...inputsIn.values()].flat().includes(input)) standsIn = true;
    else inputsIn.set(state, [...(inputsIn.get(state) ?? []), input]);
  }
  if (standsIn) found.unshift(["A fallback value is in use", ""]);
  const all = [...[...inputsIn].map(([state, inputs]) => ofInputs(inputs, ...INPUTS[state])), ...found];
  return { cause: all.map(([cause]) => `${cause}.`).join(" "), remedy: all.find(([, remedy]) => remedy)?.[1] ?? "" };
}

function ofInputs(inputs, state, remedy) {
  const named = new Intl.ListFormat("en-GB").format(inputs.map((name) => INPUT_WORDS[name] ?? name));
  const several = state.replace(/^is/, "are").replace(/^has/, "have").replace(/^comes/, "come").replace("its", "their");
  return [`${capital(named)} ${inputs.length > 1 ? several : state}`, remedy];
}

/** What a dispatcher should read first about a run. */
export function finding(run) {
  const alarm = leadingAlarm(run);
  if (alarm?.rule === "flow_error" && alarm.level === "alarm" && run.condition === "alarm" && run.flow_error_pct != null) {
    return { ...ofAlarm(alarm), cause: "The estimate is back within its limit, but the alarm has not cleared yet." };
  }
  if (alarm) return ofAlarm(alarm);
  return run.condition === "over_limit" ? { cause: prose(run.cause ?? ""), remedy: prose(run.remedy ?? "") } : doubts(run);
}

/** The alarm that gives a run its place in the fleet, if one does. */
export function leadingAlarm({ concern, condition, alarms }) {
  if (concern === "flow_error") return condition === "over_limit" ? undefined : alarms.find(({ rule }) => rule === "flow_error");
  if (concern === "high") return alarms.find(({ rule, priority }) => priority === "high" && !FLOW_ERROR_RULES.includes(rule)) ?? alarms[0];
  return ["critical", "alarm"].includes(concern) ? alarms[0] : undefined;
}

/** An alarm's message may end in its remedy, which gets a line of its own here. */
export function ofAlarm({ rule, message, message_time: time, remedy }) {
  const advice = remedy?.replace(/\.$/, "");
  const when = time && QUOTING_RULES.includes(rule) ? `At ${date(time) === date(Date.now()) ? "" : `${date(time)} `}${minute(time)}: ` : "";
  return { cause: when + prose(message.replace(` Remedy: ${advice}.`, "")), remedy: advice ? prose(sentence(advice)) : "" };
}
