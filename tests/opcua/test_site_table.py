import pytest
from hypothesis import given
from hypothesis import strategies as st

from gasline.errors import InputError
from gasline.site.opcua import NodeAddress
from gasline_ingest.opcua.values import interpret
from tests.support.opcua import plc_site

URL = "opc.tcp://127.0.0.1:4840"


@given(
    st.text(min_size=1) | st.sampled_from(["urn:a;s=b", "http://x/%3B"]) | st.integers(0, 65535),
    st.integers(0, 2**32 - 1) | st.text(min_size=1) | st.uuids() | st.binary(min_size=1),
)
def test_every_node_can_be_written_and_read_back(namespace, identifier):
    address = NodeAddress(namespace, identifier)
    assert NodeAddress.parse(str(address)) == address


@given(st.from_regex(r"(nsu?=.{0,6};)?[isgbx]=.{0,12}", fullmatch=True))
def test_any_text_is_a_node_or_a_clear_refusal(text):
    try:
        address = NodeAddress.parse(text)
    except ValueError as error:
        assert "is not a node" in str(error)
    else:
        assert NodeAddress.parse(str(address)) == address


@given(
    st.recursive(
        st.none() | st.floats() | st.integers(-(2**63), 2**64) | st.text() | st.binary(), st.lists, max_leaves=5
    ),
    st.integers(0, 2**32 - 1),
    st.none() | st.integers(0, 3),
)
def test_any_value_is_a_number_or_has_a_reason(content, status, element):
    value, state, reason = interpret(content, status, element)
    assert isinstance(value, float) and bool(reason) == (state >= 3)
    assert reason or status < 2**31


@pytest.mark.parametrize(
    ("source", "each", "words"),
    [
        ('security = "off"', "", "sources.plc.security"),
        ('username = "meter"', "", "`username` and `password` go together"),
        ('server_fingerprint = "ab:cd"', "", "64 hexadecimal digits"),
        ('security = "none"\nsecurity_policy = "Basic256"', "", "have no use"),
        ('mode = "poll"', 'deadband = "1 kPa"', "runs.P.inputs.pressure: a `deadband`"),
        ("", 'topic = "a/b"', "are for MQTT"),
    ],
)
def test_mistakes(site_from, source, each, words):
    with pytest.raises(InputError, match=words):
        site_from(plc_site(URL, "P", source, each))


def test_a_tag_name_is_not_a_node(site_from):
    with pytest.raises(InputError, match=r'runs\.P\.inputs\.pressure: "Run1\.P" is not a node'):
        site_from(plc_site(URL, "P").replace("nsu=urn:test:plc;s=P", "Run1.P"))
