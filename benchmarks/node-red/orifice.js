// The body of the function node: orifice flow (ISO 5167-2, corner taps) with a virial Z, as a user would write it.
// It hands points on in batches, because one request for each point would be far slower.
const D = 0.1, d = 0.05, beta = d / D, molarMass = 0.016578, baseDensity = 0.6905, grossCv = 37.13;
const viscosity = 1.13e-5, kappa = 1.33;
const batch = context.get("batch");
for (const [run, reading] of Object.entries(msg.payload)) {
  if (run === "ts") continue;
  const p = reading.p * 1e6, dp = reading.dp * 1e3, T = reading.t + 273.15;
  const z = 1 + ((-0.4255 + 2.03e-3 * T - 2.6e-6 * T * T) * 1e-3 * p) / (8.31446 * T);
  const density = (p * molarMass) / (z * 8.31446 * T);
  const epsilon = 1 - (0.351 + 0.256 * beta ** 4 + 0.93 * beta ** 8) * (1 - (1 - dp / p) ** (1 / kappa));
  const ideal = ((Math.PI / 4) * d * d * epsilon * Math.sqrt(2 * dp * density)) / Math.sqrt(1 - beta ** 4);
  let C = 0.6, reynolds = 0;
  for (let step = 0; step < 4; step++) {
    reynolds = (4 * C * ideal) / (Math.PI * D * viscosity);
    const A = ((19000 * beta) / reynolds) ** 0.8;
    C = 0.5961 + 0.0261 * beta ** 2 - 0.216 * beta ** 8 + 0.000521 * ((1e6 * beta) / reynolds) ** 0.7
      + (0.0188 + 0.0063 * A) * beta ** 3.5 * (1e6 / reynolds) ** 0.3;
  }
  const mass = 3600 * C * ideal;
  batch.push({
    measurement: "flow",
    tags: { run: msg.topic + "/" + run, station: msg.topic },
    timestamp: msg.payload.ts,
    fields: {
      pressure_kpa: p / 1e3, differential_pressure_kpa: dp / 1e3, temperature_c: reading.t,
      ambient_temperature_c: reading.air, density_kg_m3: density, z, reynolds, mass_flow_kg_h: mass,
      standard_flow_m3_h: mass / baseDensity, energy_flow_mj_h: (grossCv * mass) / baseDensity,
      quality: "good", flags: "",
    },
  });
}
return batch.length >= 1000 ? { payload: batch.splice(0) } : null;
