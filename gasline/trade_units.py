"""Standard volumes and energies as the gas trade spells them. Pint would misread many: its Nm3 is no volume at all."""

import re

_CUBIC_FOOT = 0.3048**3
_BTU = 1055.05585262
_METRIC = re.compile(
    r"(?P<thousand>k(?=[ns])|e3|103|тыс|тис)?(?:(?P<before>n|н|норм|s|st|std|ст)?[mм]3(?P<after>n|н|s|st|std|ст)?|scm)"
)
# In the trade M is a thousand.
_IMPERIAL = {"ft3": 1, "cf": 1, "scf": 1, "sft3": 1, "ccf": 100, "mcf": 1e3, "mscf": 1e3, "mmcf": 1e6, "mmscf": 1e6}
_JOULES = {
    "j": 1.0, "kj": 1e3, "mj": 1e6, "gj": 1e9, "tj": 1e12, "мдж": 1e6, "гдж": 1e9,
    "kwh": 3.6e6, "mwh": 3.6e9, "gwh": 3.6e12, "квтч": 3.6e6, "квтгод": 3.6e6, "мвтч": 3.6e9, "мвтгод": 3.6e9,
    "kcal": 4186.8, "gcal": 4186.8e6, "ккал": 4186.8, "гкал": 4186.8e6,
    "btu": _BTU, "therm": 1e5 * _BTU, "therms": 1e5 * _BTU, "dth": 1e6 * _BTU, "mmbtu": 1e6 * _BTU,
}  # fmt: skip
_SECONDS = {
    "s": 1, "sec": 1, "с": 1, "min": 60, "мин": 60, "хв": 60, "h": 3600, "hr": 3600, "ч": 3600, "час": 3600,
    "год": 3600, "d": 86400, "day": 86400, "сут": 86400, "добу": 86400,
}  # fmt: skip
# Such as scfh and MMSCFD. The m of scfm is a minute.
_JOINED_RATE = re.compile(r"(.*(?:cf|scm))([mhd])")


def _plain(written: str) -> str:
    return re.sub(r"[\s.^*·()_-]", "", written).lower().replace("³", "3")


def cubic_metres(written: str) -> float | None:
    """In one of this unit, at the unit's own base. None for one that is unknown or, like Mm3, can be read two ways."""
    plain = _plain(written)
    if found := _METRIC.fullmatch(plain):
        return 1e3 if found["thousand"] else 1.0
    return _IMPERIAL[plain] * _CUBIC_FOOT if plain in _IMPERIAL else None


def _split_rate(plain: str) -> tuple[str, int | None]:
    """The unit of the volume, and the seconds that it is per, if any."""
    if found := _JOINED_RATE.fullmatch(plain):
        return found[1], _SECONDS.get(found[2], 60)
    volume, _, time = plain.partition("/")
    return volume, _SECONDS.get(time)


def cubic_metres_per_second(written: str) -> float | None:
    volume, seconds = _split_rate(_plain(written))
    amount = cubic_metres(volume)
    return amount / seconds if amount and seconds else None


def joules(written: str) -> float | None:
    return _JOULES.get(_plain(written))


def usual_base_temperature(written: str) -> float | None:
    """In K: 0 °C for normal cubic metres and 60 °F for cubic feet. Other units suggest none."""
    plain, _ = _split_rate(_plain(re.sub(r"^[\d.,]+\s*(?=[^\W\d])", "", written.strip())))
    if (found := _METRIC.fullmatch(plain)) and {found["before"], found["after"]} & {"n", "н", "норм"}:
        return 273.15
    return 273.15 + 140 / 9 if plain in _IMPERIAL else None
