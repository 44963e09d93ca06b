"""The gas and the thermowell of the temperature model's worked example, for the tests' site files."""

from pathlib import Path

EXAMPLE_SITE = Path(__file__).parents[2] / "examples/site.toml"

PIPELINE = {"methane": 97.0, "ethane": 1.2, "propane": 0.4, "nitrogen": 1.0, "carbon_dioxide": 0.4}
WELL = {
    "position": "downstream",
    "distance": "1.45 m",
    "outer_diameter": "18 mm",
    "inner_diameter": "8 mm",
    "immersion": "52 mm",
    "sensing_length": "50 mm",
}

# Without braces, so that it can stand in a text that is formatted later.
GAS = '[gases.pipeline]\ntype = "natural-gas"\n' + "".join(
    f"composition.{name} = {share}\n" for name, share in PIPELINE.items()
)


def thermowell(owner):
    """The table for a run or a template, such as "runs.city-gate"."""
    return f"[{owner}.thermowell]\n" + "".join(f'{key} = "{text}"\n' for key, text in WELL.items())
