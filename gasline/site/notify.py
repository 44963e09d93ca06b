"""`[notify.ID]`: who is told about alarms."""

from typing import Literal

from pydantic import SecretStr

from gasline.site.table import Table


class NotifyTable(Table):
    type: Literal["webhook"]
    url: SecretStr
