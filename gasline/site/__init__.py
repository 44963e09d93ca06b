"""The site file: its tables, its units and its error messages."""

from gasline.site.loading import load_site
from gasline.site.model import Site

__all__ = ["Site", "load_site"]
