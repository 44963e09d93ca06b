"""Logs for `gasline calibrate thermowell`, and pasting what it prints into a site file."""

import tomllib

import pandas as pd
import tomli_w

from tests.support.commands import invoke
from tests.support.site_text import PIPELINE

ANALYSIS = {f"{name} [%]": share for name, share in PIPELINE.items()}


def write_log(path, log, constant_columns):
    pd.read_csv(log.write_csv(path)).assign(**constant_columns).to_csv(path, index=False)
    return path


def calibrate(site, log, run, *options):
    return invoke("calibrate", "thermowell", site, log, "--run", run, *options)


def pasted(site, printed):
    """A site file beside `site`, in which each printed table has replaced the run's own."""
    document = tomllib.loads(site.read_text())
    [(name, tables)] = tomllib.loads(printed)["runs"].items()
    document["runs"][name].update(tables)
    fitted = site.with_name("fitted.toml")
    fitted.write_text(tomli_w.dumps(document))
    return fitted
