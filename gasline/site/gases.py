"""`[gases.ID]`: what flows, and the equation that gives its properties."""

from collections.abc import Collection, Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import StrictFloat, field_validator, model_validator

from gasline import units
from gasline.metrology.components import ANALYSIS_COMPONENTS, HEAVY_COMPONENTS
from gasline.metrology.lab_analysis import USUAL_SPLIT, counted_twice
from gasline.site.table import Share, Table, nearest, quantity

# These know a gas by its density and its inert components.
DENSITY_EQUATIONS = ("sgerg-88", "gerg-91")
_EQUATIONS = {
    "natural-gas": ("aga8-detail", "gerg-2008", *DENSITY_EQUATIONS),
    "carbon-dioxide": ("gerg-2008", "tekon-17"),
}

_CalorificValue = Annotated[float, quantity(units.CALORIFIC_VALUE, positive=True)]


class Gas(Table):
    type: Literal["natural-gas", "carbon-dioxide"]
    equation: Literal["aga8-detail", "gerg-2008", "sgerg-88", "gerg-91", "tekon-17"] = "aga8-detail"
    # In per cent, as written.
    composition: dict[str, StrictFloat] | None = None
    basis: Literal["mole", "volume"] = "mole"
    hexanes_plus_split: dict[str, StrictFloat] | None = None
    sum_tolerance: Share = 0.02
    # All three at the site's base conditions.
    standard_density: Annotated[float, quantity(units.DENSITY, positive=True)] | None = None
    gross_cv: _CalorificValue | None = None
    net_cv: _CalorificValue | None = None

    @model_validator(mode="before")
    @classmethod
    def _default_equation(cls, table: Any) -> Any:
        is_carbon_dioxide = isinstance(table, dict) and table.get("type") == "carbon-dioxide"
        return {"equation": "gerg-2008", **table} if is_carbon_dioxide else table

    @field_validator("composition")
    @classmethod
    def _components(cls, shares: dict[str, float]) -> dict[str, float]:
        if problem := counted_twice([name for name, share in shares.items() if share]):
            raise ValueError(problem)
        return _checked(shares, ANALYSIS_COMPONENTS)

    @field_validator("hexanes_plus_split")
    @classmethod
    def _whole_split(cls, shares: dict[str, float]) -> dict[str, float]:
        total = sum(_checked(shares, HEAVY_COMPONENTS).values())
        if abs(total - 100) > 0.5:
            raise ValueError(
                f"the shares sum to {total:g}, not 100; write {{ hexane = 60, heptane = 30, octane = 10 }}"
            )
        return shares

    @field_validator("sum_tolerance")
    @classmethod
    def _small(cls, tolerance: float) -> float:
        if tolerance > 0.1:
            raise ValueError('an analysis that is over 10 % off cannot be normalised; write for example "2 %"')
        return tolerance

    @field_validator("standard_density")
    @classmethod
    def _of_natural_gas(cls, density: float) -> float:
        if not 0.5 <= density <= 1.5:
            raise ValueError(f"{density:g} kg/m3 is not the density of a natural gas (0.5 to 1.5 kg/m3)")
        return density

    @field_validator("gross_cv", "net_cv")
    @classmethod
    def _of_a_fuel(cls, value: float) -> float:
        if not 10e6 <= value <= 70e6:
            raise ValueError(f"{value / 1e6:g} MJ/m3 is not the calorific value of a natural gas (10 to 70 MJ/m3)")
        return value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.equation not in _EQUATIONS[self.type]:
            choices = ", ".join(f'"{name}"' for name in _EQUATIONS[self.type])
            raise ValueError(f'"{self.equation}" is not an equation for {self.type}; choose from {choices}')
        stated = [key for key in ("standard_density", "gross_cv", "net_cv") if getattr(self, key)]
        if stated and self.equation not in DENSITY_EQUATIONS:
            raise ValueError(f'"{self.equation}" computes `{stated[0]}` itself; only "gerg-91" and "sgerg-88" take it')
        if self.gross_cv and self.net_cv and self.net_cv >= self.gross_cv:
            raise ValueError("`net_cv` must be below `gross_cv`")
        if self.composition is not None:
            self._check_composition(self.composition)
        return self

    def _check_composition(self, shares: dict[str, float]) -> None:
        total = sum(shares.values())
        if not self.has_analysis:
            if unused := sorted(shares.keys() - {"nitrogen", "carbon_dioxide", "hydrogen"}):
                raise ValueError(
                    f"`composition` has {unused[0]} but no methane; give a whole analysis or the inerts only"
                )
            if total >= 100:
                raise ValueError("`composition` leaves no room for hydrocarbons")
        elif abs(total / 100 - 1) > self.sum_tolerance + 1e-9:
            advice = "write per cent, not fractions" if total < 2 else f"{100 * self.sum_tolerance:g} % off is allowed"
            raise ValueError(f"`composition` sums to {total:g} %, not 100; {advice}")
        elif self.equation == "tekon-17" and shares.get("carbon_dioxide", 0) < total:
            raise ValueError('"tekon-17" is for pure carbon dioxide; choose "gerg-2008" for this `composition`')
        elif self.type == "carbon-dioxide" and shares.get("carbon_dioxide", 0) < 50:
            raise ValueError('`composition` has under 50 % of carbon_dioxide; its `type` is "natural-gas"')

    @property
    def has_analysis(self) -> bool:
        """Whether `composition` describes the whole gas, and not only its inert components."""
        if self.composition is None:
            return False
        return self.equation not in DENSITY_EQUATIONS or "methane" in self.composition

    @property
    def split(self) -> tuple[float, ...]:
        """The fractions of C6+ that are hexane, heptane, octane, nonane and decane."""
        if not (shares := self.hexanes_plus_split):
            return USUAL_SPLIT
        return tuple(shares.get(name, 0) / sum(shares.values()) for name in HEAVY_COMPONENTS)

    def problems_with(self, inputs: Collection[str]) -> Iterator[str]:
        """Why this gas cannot be computed for a run that has these inputs."""
        humidities = [name for name in ("relative_humidity", "absolute_humidity") if name in inputs]
        if len(humidities) > 1:
            yield "give `relative_humidity` or `absolute_humidity`, not both"
        if humidities and ("water" in inputs or (self.composition or {}).get("water")):
            yield f"`{humidities[0]}` and `water` in the analysis would count the water twice; keep one of them"
        if self.type == "carbon-dioxide" and "gross_cv" in inputs:
            yield "carbon dioxide has no calorific value; remove `gross_cv`"
        live = [name for name in inputs if name in ANALYSIS_COMPONENTS]
        if problem := counted_twice(live):
            yield problem
        main = "carbon_dioxide" if self.type == "carbon-dioxide" else "methane"
        if self.equation == "tekon-17" and live:
            yield f'"tekon-17" is for pure carbon dioxide and cannot use `{live[0]}`; choose "gerg-2008"'
        elif live == [main] and not (self.has_analysis and (self.composition or {}).keys() - {main}):
            yield f"`{main}` alone does not say what the rest of the gas is; give a typical `composition` in its table"
        if self.type == "carbon-dioxide" or self.has_analysis or "methane" in inputs:
            return
        if self.equation not in DENSITY_EQUATIONS:
            yield f'"{self.equation}" needs a `composition` in the gas\'s table, or `methane` and the rest as inputs'
            return
        known = {*inputs, *(self.composition or ()), *(["standard_density"] if self.standard_density else [])}
        if self.equation == "sgerg-88" and (self.gross_cv or "gross_cv" in inputs):
            known.add("nitrogen")
        for name in ("standard_density", "nitrogen", "carbon_dioxide"):
            if name not in known:
                yield f'"{self.equation}" needs `{name}`, as an input or in the gas\'s table'

    def problems_when_dense(self, inputs: Collection[str]) -> Iterator[str]:
        """Why a run with these inputs cannot meter this gas with `phase = "dense"`."""
        if (self.type, self.equation) != ("carbon-dioxide", "gerg-2008"):
            yield '`phase = "dense"` needs a gas with type = "carbon-dioxide" and equation = "gerg-2008"'
        for name in ("relative_humidity", "absolute_humidity"):
            if name in inputs:
                yield f'`{name}` applies only to a gas; with `phase = "dense"`, give `water` in the analysis'


def _checked(shares: dict[str, float], known: Collection[str]) -> dict[str, float]:
    for name, share in shares.items():
        if name not in known:
            raise ValueError(f'"{name}" is not a component here; the nearest is "{nearest(name.lower(), known)}"')
        if share < 0:
            raise ValueError(f"{name} must not be negative")
    return shares
