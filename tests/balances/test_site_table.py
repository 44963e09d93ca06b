"""`[balances.ID]`."""

import pytest

from gasline.errors import InputError
from gasline.site.definition import read_definition
from tests.support.site_text import GAS

RUN = '[runs.{}]\nstation = "north"\ngas = "{}"\nmeter = {{ type = "volume" }}\n'
RUNS = "".join(RUN.format(name, "pipeline") for name in ("inlet", "town", "plant"))
SITE = GAS + '[gases.co2]\ntype = "carbon-dioxide"\n' + RUNS + RUN.format("capture", "co2") + "[balances.west]\n"
WEST = SITE + 'into = ["inlet"]\nout_of = ["town"]\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (WEST.replace('["town"]', '["twon"]'), 'balances.west.out_of: there is no run "twon"; the nearest is "town"'),
        (WEST.replace('["town"]', '["town", "town"]'), 'balances.west.out_of: "town" is named twice'),
        (WEST.replace('["town"]', '["town", "inlet"]'), 'balances.west: "inlet" is in both `into` and `out_of`'),
        (WEST.replace('["town"]', "[]"), "balances.west.out_of: write a list of at least one run"),
        (WEST.replace('["inlet"]', '"inlet"'), "balances.west.into: write a list of at least one run"),
        (WEST.replace('["town"]', '["capture"]'), '"inlet" carries natural gas and "capture" carbon dioxide'),
        (WEST + 'line_pack = "5 m3"', "balances.west.line_pack: write a table"),
        (WEST + 'line_pack = { volume = "5 Nm3", runs = ["inlet"] }', "is not the space inside the pipes"),
        (WEST + 'line_pack = { volume = 5, runs = ["inlet"] }', '"5" has no unit'),
        (WEST + 'line_pack = { volume = "0 m3", runs = ["inlet"] }', "must be above zero"),
        (WEST + 'line_pack = { volume = "5 m3", runs = ["in"] }', 'balances.west.line_pack: there is no run "in"'),
    ],
)
def test_a_mistake_is_named_in_one_line(site_from, text, message):
    with pytest.raises(InputError) as refusal:
        site_from(text)
    assert message in str(refusal.value)
    assert "\n" not in str(refusal.value)


def test_a_pack_has_one_section_or_several(site_from):
    section = '{ volume = "1000 ft3", runs = ["plant", "inlet"] }'
    one, two = (site_from(f"{WEST}line_pack = {pack}") for pack in (section, f"[{section}, {section}]"))
    assert one.balances["west"].line_pack * 2 == two.balances["west"].line_pack
    assert one.balances["west"].line_pack[0].volume == pytest.approx(28.3168, abs=1e-4)
    assert one.balances["west"].runs == ("inlet", "town", "plant")
    assert read_definition(one.definition)["balances"]["west"]["into"] == ["inlet"]


def test_included_files_may_each_hold_balances(site_from, tmp_path):
    (tmp_path / "east.toml").write_text('[balances.east]\ninto = ["inlet"]\nout_of = ["plant"]')
    assert site_from('include = ["east.toml"]\n' + WEST).balances.keys() == {"west", "east"}
