// A result's flags in a dispatcher's words: what is wrong, and what to do.

import { duration, flow, prose, words } from "./format.js";

const CALL_ENGINEER = "Have the metering engineer check the method's range for this run.";
const METHODS = {
  calculation_failed: ["The flow cannot be computed", "Check the inputs and the meter's data."],
  impossible_input: ["An input has an impossible value", "Check the transmitters and their units."],
  equation_failed: ["The gas properties cannot be computed", "Check pressure, temperature and the analysis."],
  composition_sum: ["The analysis does not add up to 100 %", "Check the chromatograph."],
  not_gas_phase: ["The fluid is not a gas at this pressure and temperature", "Lower the pressure or heat the line."],
  nozzle_not_choked: ["The critical nozzle is not choked", "Lower the pressure behind the nozzle."],
  equation_range: ["Pressure or temperature is outside the equation's range", CALL_ENGINEER],
  composition_range: ["The composition is outside the equation's range", CALL_ENGINEER],
  near_condensation: ["The gas is close to condensing", "Lower the pressure or heat the line."],
  not_dense_phase: ["The carbon dioxide is boiling or has turned to gas", "Raise the pressure or cool the line."],
  near_boiling: ["The carbon dioxide is close to boiling", "Raise the pressure or cool the line."],
  dense_phase: ["The fluid is in its dense phase", CALL_ENGINEER],
  geometry_range: ["The meter's size is outside the standard's range", CALL_ENGINEER],
  reynolds_range: ["The Reynolds number is outside the meter's range", "Move the flow to a run that suits it."],
  pressure_ratio_range: ["The differential pressure is too large for the line pressure", "Share the flow with another run."],
  reverse_flow: ["The gas flows backwards", "Check the valves and the transmitter's zero."],
  over_span: ["The flow is above the meter's span", "Share the flow with another run."],
  calibration_range: ["The flow is outside the meter's calibration", "Move the flow to a run that suits it."],
  cell_mismatch: ["The two differential pressure cells disagree", "Check both cells' valves and zeros."],
  density_mismatch: ["The densitometer disagrees with the computed density", "Check the densitometer and the analysis."],
  cv_mismatch: ["The measured calorific value disagrees with the analysis", "Check the calorimeter and the analysis."],
  wrong_phase: ["The fluid in the mass meter may be part liquid and part gas", "Check pressure and temperature."],
  humidity_range: ["The humidity is outside the method's range", "Check the hygrometer."],
  counter_reset: ["The counter was reset, or gave a wrong reading", "Check the counter's reading."],
  counter_gap: ["The counter was not read for a while", "Check the counter's connection."],
  hot_wire_range: ["The heated wire is outside its calibration", CALL_ENGINEER],
  hot_wire_unusable: ["The heated wire gives no usable signal", "Check the probe."],
  trickle_flow: ["The flow is too small to estimate the temperature error", ""],
  no_flow: ["No flow", ""],
};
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
  const several = state.replace(/^is/, "are").replace(/^has/, "have").replace(/^comes/, "come").replace("its", "their");
  return [`${words(new Intl.ListFormat("en-GB").format(inputs))} ${inputs.length > 1 ? several : state}`, remedy];
}

/** What a dispatcher should read first about a run. */
export function finding(run) {
  if (run.condition === "over_limit") return { cause: prose(run.cause ?? ""), remedy: prose(run.remedy ?? "") };
  return run.condition === "alarm" ? ofAlarm(run.alarms[0]) : doubts(run);
}

/** An alarm's message may end in its remedy, which gets a line of its own here. */
export function ofAlarm({ message, remedy }) {
  return { cause: prose(message.replace(` Remedy: ${remedy?.replace(/\.$/, "")}.`, "")), remedy: prose(remedy ?? "") };
}
