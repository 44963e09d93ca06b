"""`[site.base]`: the conditions that standard volumes and calorific values refer to."""

from pydantic import ValidationInfo, field_validator

from gasline.metrology.iso6976 import COMBUSTION_TEMPERATURES, METERING_PRESSURES, METERING_TEMPERATURES, tabulated
from gasline.site.table import Pressure, Table, Temperature


class BaseConditions(Table):
    temperature: Temperature = 293.15
    pressure: Pressure = 101325.0
    combustion_temperature: Temperature = 298.15

    @field_validator("temperature", "combustion_temperature")
    @classmethod
    def _in_iso_6976(cls, temperature: float, info: ValidationInfo) -> float:
        metering = info.field_name == "temperature"
        choices = METERING_TEMPERATURES if metering else COMBUSTION_TEMPERATURES
        try:
            return choices[tabulated(temperature, choices)]
        except ValueError as error:
            rest = ' or "20 degC"' if metering else ', "20 degC" or "25 degC"'
            raise ValueError(f'{error}; choose "0 degC", "15 degC", "60 degF"{rest}') from None

    @field_validator("pressure")
    @classmethod
    def _near_atmospheric(cls, pressure: float) -> float:
        if not METERING_PRESSURES[0] <= pressure <= METERING_PRESSURES[1]:
            raise ValueError('ISO 6976 holds for a base pressure of 90 to 110 kPa, such as "101.325 kPa"')
        return pressure
