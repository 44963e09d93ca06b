"""The library names a mistake by the options of the command line. A form and a request have none."""

import re

# In the order in which they are tried.
_WORDS = {
    r"--run ID, or --gas ID for every run on that gas": "a run, or a gas for every run on it",
    r"--set, --analyses, --offset, --factor or one of the --estimate options": (
        "a setting, an offset, a factor or an estimate"
    ),
    r"--estimate-run, --estimate-hours, --estimate-days and --estimate-value": (
        "another run, a number of hours, a number of days and a value"
    ),
    r"use --estimate-hours or --estimate-days": "use the hours or the days before",
    r"name it with --run": "choose that run",
    r"use --run": "adjust that run alone",
    r"use --factor": "use a factor",
    r"with --set(?![\w-])(?= inputs\.)": "as the setting",
    r"with --set": "as a setting",
    r"write --to now": 'end it "now"',
    r"write --to": "end it at",
    r"(?:(?<=example )|(?<=, )|(?<= or ))--(?:from|to) (?=[\d\"]|now)": "",
    r"; `gasline adjust SITE --list` shows them": "",
    r"--estimate-run": "the other run",
    r"--estimate-(hours|days)": r"the number of \1",
    r"--estimate-(value|factor)": r"the estimate's \1",
    r"--from": "the start",
    r"--to": "the end",
    r"--who": "the name",
    r"--as-of": "as_of",
    r"--set": "the setting",
    r"--(offset|factor) (?=\w)": r"the \1 of ",
    r"--(offset|factor|reason|month)": r"the \1",
}


def without_options(message: str) -> str:
    for pattern, words in _WORDS.items():
        message = re.sub(pattern, words, message)
    return message
