"""Tables as people save them (CSV, TSV, xlsx), read into columns of SI values.

    with open_table(path, input_columns(["wind_speed"]), options, zone=zone, required=["time"]) as table:
        rows = table.read()

`table.chunks()` streams a long file instead. `gasline_cli.arguments.reads_table` gives a command the options.
"""

from gasline.tables.columns import Column, input_columns
from gasline.tables.options import TableOptions
from gasline.tables.reader import Chunk, TableFile, open_table
from gasline.tables.times import NO_TIME

__all__ = ["NO_TIME", "Chunk", "Column", "TableFile", "TableOptions", "input_columns", "open_table"]
