"""The failures that a command reports in words instead of a traceback."""


class GaslineError(Exception):
    """Something the user can mend. The message says what, where and what to do, one problem to a line."""

    exit_status = 1


class InputError(GaslineError):
    """A mistake in the site file, an archive or the command line."""

    exit_status = 2
