"""`[console]`: where the dispatch page listens, and who may use it."""

from gasline.site.table import Listen, Table


class Console(Table):
    listen: Listen = "127.0.0.1:8480"
