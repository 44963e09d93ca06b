"""The example site on servers of the test's own."""

import re

from asyncua import Server, ua

from tests.support.servers import free_port
from tests.support.site_text import EXAMPLE_SITE


def write_example_site(folder, broker, influx, hook=None):
    """Write `site.toml` with only its ports changed, and return the new port of each old one."""
    ports = {"1883": broker.port, "8086": influx.port, "9000": hook.port if hook else free_port()}
    ports |= {"4840": free_port(), "8480": free_port()}
    text = EXAMPLE_SITE.read_text()
    (folder / "site.toml").write_text(re.sub(r"(?<=127.0.0.1:)\d+", lambda found: str(ports[found[0]]), text))
    return ports


async def example_plc(port):
    """Its OPC UA server, at the winter point of the worked example. Start it with `async with`."""
    server = Server()
    await server.init()
    server.set_endpoint(f"opc.tcp://127.0.0.1:{port}")
    index = await server.register_namespace("urn:north:plc")
    for name, value in {"Run1.P": 4.0, "Run1.DP": 21.58, "Run1.T": 5.0}.items():
        await server.nodes.objects.add_variable(ua.NodeId(name, index), name, value)
    return server
