"""`[alarms]`: the settings that hold for the whole site."""

from gasline.site.table import Table


class Alarms(Table):
    pass
