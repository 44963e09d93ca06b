"""The physics of gas metering: pure functions on NumPy arrays, in SI units."""
