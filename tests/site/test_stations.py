"""`[stations.ID]`, and the keys of the full temperature model."""

import pytest

from gasline.errors import InputError
from gasline.site.definition import read_definition, site_from_definition
from tests.support.site_text import GAS, thermowell

RUN = """
[runs.a]
station = "north"
gas = "pipeline"
meter = { type = "orifice", pipe_diameter = "100 mm", bore = "50 mm", taps = "corner" }
pipe = { outer_diameter = "110 mm" }
"""
SITE = GAS + RUN + thermowell("runs.a")
FULL = SITE + 'model = "full"\n'
NORTH = "[stations.north]\nlatitude = 50.45\nlongitude = 30\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SITE + 'head = "lagged"', 'runs.a.thermowell: only the full model uses `head`; add model = "full"'),
        (SITE.replace('"110 mm"', '"110 mm", location = "shade"'), "runs.a: only the full model uses `pipe.location`"),
        (FULL + 'boss_diameter = "10 mm"', "`boss_diameter` must not be smaller than `outer_diameter`"),
        (FULL.replace('"110 mm"', '"110 mm", absorptance = 60'), "runs.a.pipe.absorptance: must be less than or equal"),
        (FULL + NORTH.replace("north", "nord"), 'stations.nord: no run has station = "nord"'),
        (FULL + "[stations.north]\nlatitude = 50", "stations.north: `latitude` and `longitude` go together"),
        (FULL + NORTH.replace("50.45", "95"), "stations.north.latitude: must be less than or equal to 90"),
        (FULL + NORTH.replace("50.45", '"50 N"'), "stations.north.latitude: must be a valid number"),
    ],
)
def test_a_mistake_is_named_in_one_line(site_from, text, message):
    with pytest.raises(InputError) as refusal:
        site_from(text)
    assert message in str(refusal.value)
    assert "\n" not in str(refusal.value)


def test_the_stored_definition_holds_the_position(site_from):
    stored = site_from_definition(site_from(FULL + NORTH).definition)
    assert stored.position(stored.run("a")) == (50.45, 30)


@pytest.mark.parametrize("stations", ["", "[stations]"])
def test_a_file_without_stations_is_stored_as_earlier_releases_stored_it(site_from, stations):
    definition = site_from(SITE + stations).definition
    assert read_definition(definition).keys() == {"site", "gases", "runs"}
    stored = site_from_definition(definition)
    assert stored.position(stored.run("a")) is None


def test_included_files_may_each_hold_stations(site_from, tmp_path):
    (tmp_path / "south.toml").write_text(RUN.replace("runs.a", "runs.b").replace("north", "south") + "[stations.south]")
    assert site_from('include = ["south.toml"]\n' + FULL + NORTH).stations.keys() == {"north", "south"}
