"""A progress bar on standard error, shown only on a terminal."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress


class ProgressBar:
    def __init__(self, progress: Progress) -> None:
        self._progress, self._task, self._stage = progress, progress.add_task("", total=1.0), ""

    def show(self, stage: str, share: float) -> None:
        if stage != self._stage:
            self._stage = stage
            self._progress.reset(self._task, description=stage)
        self._progress.update(self._task, completed=min(1.0, share))

    def note(self, text: str) -> None:
        """A line of plain text, above the bar."""
        self._progress.console.out(text, highlight=False)

    def make_way_for_output(self) -> None:
        """Rows that are printed to the same terminal would tear the bar."""
        if sys.stdout.isatty():
            self._progress.stop()


@contextmanager
def progress_bar() -> Iterator[ProgressBar]:
    progress = Progress(
        console=Console(stderr=True),
        transient=True,
        disable=not sys.stderr.isatty(),
        redirect_stdout=False,
        refresh_per_second=4,
    )
    with progress:
        yield ProgressBar(progress)
