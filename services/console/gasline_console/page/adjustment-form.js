// The fields of each kind of adjustment, and the request that they come to. A `form` has `values` and `draw()`.

import { h } from "./dom.js";
import { COMPONENTS } from "./fields.js";
import { number, words } from "./format.js";

export const FIRST_VALUES = { kind: "setting", input: "pressure", way: "hours", hours: "3", days: "7" };

const KINDS = { setting: "A setting was wrong", analysis: "Another analysis", reading: "An input read wrong", estimate: "Estimate missing time" };
const SETTINGS = {
  "meter.bore": "53 mm", "meter.pipe_diameter": "102.3 mm", "meter.meter_factor": "1.002", "meter.pressure_tap": "downstream",
  "inputs.differential_pressure.span": '["0 kPa", "40 kPa"]', "inputs.barometric_pressure.value": "99.2 kPa",
  "gas": "another gas of the site file", "gas.equation": "gerg-2008", "gas.standard_density": "0.69 kg/m3", "gas.gross_cv": "38.1 MJ/m3", "energy_basis": "net",
};
// With an example of an offset. Those without one take only a factor.
const INPUTS = {
  pressure: "-0.2 bar", temperature: "0.5 K", differential_pressure: "-200 Pa", low_differential_pressure: "-20 Pa", volume: null, mass: null,
  actual_flow: "-1 m3/h", mass_flow: "-10 kg/h", line_density: "0.1 kg/m3", standard_density: "0.002 kg/m3", gross_cv: "0.1 MJ/m3",
};
const WAYS = {
  hours: ["The mean of the hours before", "Hours", { type: "number", min: 1 }],
  days: ["The same hour of the days before", "Days", { type: "number", min: 1 }],
  run: ["The same hours of another run", "Other run", {}],
  value: ["A rate or a quantity", "Rate or quantity", { placeholder: "1500 m3/h, or 4500 m3 in all" }],
};
const USUAL_COMPONENTS = ["methane", "ethane", "propane", "isobutane", "n_butane", "isopentane", "n_pentane", "hexanes_plus", "nitrogen", "carbon_dioxide"];
const DECIMAL = { required: false, inputmode: "decimal", pattern: String.raw`\s*(\d+[.,]?\d*|[.,]\d+)\s*`, title: "A number, such as 0.98" };

const decimal = (text) => Number(text.replace(",", "."));
const setter = (form, name, read = (target) => target.value) => ({ target }) => ((form.values[name] = read(target)), form.draw());
const pair = (...fields) => h("div.pair", fields);

export function textField(form, name, label, more) {
  return h("label", { key: name }, label, h("input", { value: form.values[name], required: true, autocomplete: "off", oninput: setter(form, name), ...more }));
}

/** `options` are pairs of value and label. */
function selectField(form, name, label, options) {
  return h("label", { key: name }, label, h("select", { "aria-label": label, onchange: setter(form, name) },
    options.map(([value, text]) => h("option", { value, selected: value === form.values[name] }, text))));
}

const shares = (values) => COMPONENTS.filter((name) => values[name]?.trim()).map((name) => [name, decimal(values[name])]);
const settingRows = (values) => Array.from({ length: values.rows ?? 1 }, (_, row) => [`key${row}`, `value${row}`]);

const FIELDS = {
  setting: (form) => [
    settingRows(form.values).map(([key, value], row) => pair(
      textField(form, key, "Setting", { list: "settings", placeholder: "meter.bore", required: !row, autocapitalize: "none" }),
      textField(form, value, "True value", { placeholder: SETTINGS[form.values[key]] ?? "as in the site file", required: false, autocapitalize: "none" }))),
    h("datalist", { id: "settings" }, Object.keys(SETTINGS).map((value) => h("option", { value }))),
    h("p.hint.beside-button", "An empty value removes the key.",
      h("button", { type: "button", onclick: setter(form, "rows", () => settingRows(form.values).length + 1) }, "Another setting")),
  ],
  analysis(form) {
    const fields = (names) => h("div.components", names.map((name) => textField(form, name, words(name).replace(/^N /, "n-"), DECIMAL)));
    const sum = shares(form.values).reduce((total, [, share]) => total + share, 0);
    return [
      fields(USUAL_COMPONENTS),
      h("details", h("summary", "Other components"), fields(COMPONENTS.filter((name) => !USUAL_COMPONENTS.includes(name)))),
      h("p.hint", h("span", { class: sum > 0 && Math.abs(sum - 100) > 0.1 && "doubt" }, `Sum ${number(Number.isNaN(sum) ? null : sum, 3)} %.`),
        " By mole, or by volume if that is the gas's basis. A density or calorific value that the gas states stays; change it as a setting."),
    ];
  },
  reading(form) {
    const example = INPUTS[form.values.input];
    return [
      selectField(form, "input", "Input", Object.keys(INPUTS).map((name) => [name, words(name).replace("cv", "calorific value")])),
      pair(textField(form, "factor", "Factor", { ...DECIMAL, placeholder: "1" }), example && textField(form, "offset", "Offset", { required: false, placeholder: example })),
      h("p.hint", "The true value is the reading × factor + offset."),
    ];
  },
  estimate(form) {
    const [, label, more] = WAYS[form.values.way];
    return [
      selectField(form, "way", "Fill it with", Object.entries(WAYS).map(([way, [text]]) => [way, text])),
      pair(textField(form, amountOf(form.values), label, more), textField(form, "times", "Factor", { ...DECIMAL, placeholder: "1" })),
      h("p.hint", "It fills only time that is missing. Readings that come later replace it."),
    ];
  },
};

// The value `run` is the run that is adjusted.
const amountOf = ({ way }) => (way === "run" ? "source" : way);

const REQUESTS = {
  setting: (values) => ({ settings: settingRows(values).filter((row) => row.some((name) => values[name])).map((row) => row.map((name) => values[name] ?? "").join("=")) }),
  analysis(values) {
    const listed = shares(values).map(([name, share]) => `${name} = ${share}`).join(", ");
    return { settings: listed ? [`gas.composition={ ${listed} }`] : [] };
  },
  reading({ input, factor, offset }) {
    return {
      factors: factor?.trim() && decimal(factor) !== 1 ? [`${input}=${decimal(factor)}`] : [],
      offsets: offset?.trim() && INPUTS[input] ? [`${input}=${offset}`] : [],
    };
  },
  estimate(values) {
    const amount = values[amountOf(values)].trim();
    return { estimate: { [values.way]: WAYS[values.way][2].type === "number" ? Number(amount) : amount, factor: decimal(values.times || "1") } };
  },
};

const offersGas = (values, gas) => Boolean(gas) && ["setting", "analysis"].includes(values.kind);

export function adjustmentFields(form, runs, gas) {
  const { values } = form;
  return [
    runs.length > 1 && selectField(form, "run", "Run", runs.map((run) => [run, run])),
    selectField(form, "kind", "What to do", Object.entries(KINDS)),
    pair(textField(form, "start", "Start", { placeholder: "YYYY-MM-DD hh:mm" }), textField(form, "end", "End", { placeholder: "YYYY-MM-DD hh:mm" })),
    h("p.hint", "In the site's time. A date alone is the start of that gas day. The end is not included, and may be “now”."),
    h("div.kind", { key: values.kind }, FIELDS[values.kind](form)),
    offersGas(values, gas) && h("label.tick",
      h("input", { type: "checkbox", checked: values.wholeGas, onchange: setter(form, "wholeGas", (box) => box.checked) }), `For every run on the gas ${gas}`),
  ];
}

export function adjustmentRequest(values, gas) {
  const owner = values.wholeGas && offersGas(values, gas) ? { gas } : { run: values.run };
  return { ...owner, start: values.start, end: values.end, ...REQUESTS[values.kind](values) };
}
