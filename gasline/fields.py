"""The names of the result fields. They are the same in InfluxDB, in `gasline replay` and in the API."""

NUMERIC_FIELDS = (
    "pressure_kpa", "differential_pressure_kpa", "temperature_c", "ambient_temperature_c",
    "density_kg_m3", "standard_density_kg_m3", "z", "reynolds",
    "mass_flow_kg_h", "standard_flow_m3_h", "energy_flow_mj_h", "flow_uncertainty_pct",
    "gross_cv_mj_m3", "net_cv_mj_m3", "wobbe_mj_m3",
    "heat_transfer_w_m2k", "estimated_net_cv_mj_m3", "estimated_net_cv_interval_mj_m3",
    "temperature_error_k", "well_error_k", "pipe_error_k", "throttling_error_k", "lag_error_k",
    "corrected_temperature_c", "corrected_standard_flow_m3_h", "flow_error_pct",
    "wind_speed_m_s", "condensation_margin_k",
)  # fmt: skip

TEXT_FIELDS = ("cv_source", "quality", "flags")

# The values of `cv_source`, by their code on the bus. Code 0 means that the result has no calorific value.
CV_SOURCES = ("", "live-composition", "fixed-composition", "hot-wire", "density", "fixed-value")
