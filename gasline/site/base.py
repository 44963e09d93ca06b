"""`[site.base]`: the conditions that standard volumes and calorific values refer to."""

from gasline.site.table import Pressure, Table, Temperature


class BaseConditions(Table):
    temperature: Temperature = 293.15
    pressure: Pressure = 101325.0
    combustion_temperature: Temperature = 298.15
