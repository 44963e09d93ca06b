from gasline.tables import open_table


def read_table(*arguments, **options):
    """A file's rows, and the notes for standard error."""
    with open_table(*arguments, **options) as table:
        return table.read(), table.header_notes() + table.row_notes()
