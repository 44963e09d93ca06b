"""The shared library of gasline: metrology, the site file, the flow calculation and the bus."""

__version__ = "1.2.0"
