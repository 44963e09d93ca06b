// Every field of a run's latest result.

import { card, withUnit } from "./controls.js";
import { h } from "./dom.js";
import { number, words } from "./format.js";

const FIELDS = [
  ["pressure_kpa", "Pressure, absolute", "kPa", 1],
  ["differential_pressure_kpa", "Differential pressure", "kPa", 3],
  ["temperature_c", "Temperature, as read", "°C", 2],
  ["corrected_temperature_c", "Gas temperature, estimate", "°C", 2],
  ["ambient_temperature_c", "Air temperature", "°C", 1],
  ["wind_speed_m_s", "Wind", "m/s", 1],
  ["mass_flow_kg_h", "Mass flow", "kg/h", 1],
  ["energy_flow_mj_h", "Energy flow", "MJ/h", 0],
  ["density_kg_m3", "Density", "kg/m³", 3],
  ["standard_density_kg_m3", "Standard density", "kg/m³", 4],
  ["z", "Compressibility factor", "", 5],
  ["reynolds", "Reynolds number", "", 0],
  ["gross_cv_mj_m3", "Gross calorific value", "MJ/m³", 3],
  ["net_cv_mj_m3", "Net calorific value", "MJ/m³", 3],
  ["wobbe_mj_m3", "Wobbe index", "MJ/m³", 3],
  ["heat_transfer_w_m2k", "Heat transfer of the wire", "W/(m²·K)", 0],
  ["estimated_net_cv_mj_m3", "Net calorific value, estimate", "MJ/m³", 2],
  ["estimated_net_cv_interval_mj_m3", "Interval of that estimate", "MJ/m³", 2],
  ["condensation_margin_k", "Margin to condensing", "K", 1],
];

export function resultsCard(run) {
  const entry = (label, value) => h("div", h("dt", label), h("dd.figure", value));
  const present = FIELDS.filter(([field]) => field in run);
  return present.length > 0 && card("results", "Latest result", h("span.hint", `quality: ${run.quality}`), h("dl",
    present.map(([field, label, unit, decimals]) => entry(label, withUnit(number(run[field], decimals), unit))),
    run.cv_source && entry("Calorific value from", words(run.cv_source))));
}
