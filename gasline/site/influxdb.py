"""`[influxdb]`: where the history is kept."""

from typing import Annotated

from pydantic import SecretStr

from gasline.site.table import Table, url_with


class InfluxDb(Table):
    url: Annotated[str, url_with("http", "https")]
    database: str = "gasline"
    token: SecretStr | None = None
