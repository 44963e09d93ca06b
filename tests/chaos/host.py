"""The host's clock as gasline's processes see it. The machine's own clock is never touched."""

from pathlib import Path


class SteppedClock:
    def __init__(self, folder):
        self._path = folder / "clock"
        self._path.touch()
        self.environment = {"PYTHONPATH": str(Path(__file__).with_name("shifted")), "CHAOS_CLOCK_FILE": str(self._path)}
        self.set_off_by(0)

    def set_off_by(self, seconds):
        # In place and at one width, so that a reader never finds the file empty.
        with self._path.open("r+b", buffering=0) as file:
            file.write(b"%16d" % seconds)
