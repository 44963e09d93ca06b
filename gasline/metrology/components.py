"""The components of a gas analysis."""

# In the order of AGA Report No. 8, which is also the order of the columns of a composition array.
AGA8_COMPONENTS = (
    "methane", "nitrogen", "carbon_dioxide", "ethane", "propane", "isobutane", "n_butane", "isopentane", "n_pentane",
    "hexane", "heptane", "octane", "nonane", "decane", "hydrogen", "oxygen", "carbon_monoxide", "water",
    "hydrogen_sulfide", "helium", "argon",
)  # fmt: skip

# What a laboratory may report. `hexanes_plus` (C6+) is shared out among hexane and heavier before any calculation.
ANALYSIS_COMPONENTS = (*AGA8_COMPONENTS, "neopentane", "hexanes_plus")

# The columns of a composition for ISO 6976, which tells neopentane from isopentane.
ISO6976_COMPONENTS = ANALYSIS_COMPONENTS[:-1]
HEAVY_COMPONENTS = ("hexane", "heptane", "octane", "nonane", "decane")

COLUMN = {name: column for column, name in enumerate(ANALYSIS_COMPONENTS)}
