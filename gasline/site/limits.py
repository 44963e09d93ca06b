"""`limits`: when a run raises an alarm."""

from gasline.site.table import Delay, Share, Table


class Limits(Table):
    flow_error: Share | None = None
    on_delay: Delay = 60.0
