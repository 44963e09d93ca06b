"""OPC UA servers for tests: asyncua's in the test's own loop, node-opcua's as a process, and a link that can fail."""

import asyncio
import copy
import json
import subprocess
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address

from asyncua import Server, ua
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import NameOID

from gasline import clock
from tests.support.ingest import GAS, run_table
from tests.support.servers import ROOT, free_port, program

NAMESPACE = "urn:test:plc"
APPLICATION = "urn:test:server"
NOW = object()
_standard_nodes = {}


def node_input(name, extra="", namespace=NAMESPACE, unit="kPa"):
    return f'source = "plc", node = "nsu={namespace};s={name}", unit = "{unit}"' + (f", {extra}" if extra else "")


def plc_site(url, nodes, source='security = "none"', each="", interval="50 ms"):
    """A site with one run for each node, named after it, with that node as its pressure."""
    runs = "".join(run_table(name, pressure=node_input(name, each)) for name in nodes)
    return f'[sources.plc]\ntype = "opcua"\nurl = "{url}"\ninterval = "{interval}"\n{source}\n{GAS}{runs}'


def in_force(readings):
    """Without those that a later reading of the same time has replaced, in order of time."""
    return sorted({one.time: one for one in readings}.values())


class _CopiedOnUse(dict):
    """The standard address space takes seconds to build, so servers share one and copy the nodes that they touch."""

    def __missing__(self, node):
        self[node] = copy.deepcopy(_standard_nodes[node])
        return self[node]

    def __contains__(self, node):
        return super().__contains__(node) or node in _standard_nodes

    def get(self, node, default=None):
        return self[node] if node in self else default  # noqa: SIM401


class Plc:
    """asyncua's server. `prepare(server)` may configure it before it starts."""

    def __init__(self, values=None, namespaces=(NAMESPACE,), port=None, prepare=None):
        self.port = port or free_port()
        self.url = f"opc.tcp://127.0.0.1:{self.port}"
        self._values, self._namespaces, self._prepare = values or {}, namespaces, prepare
        self.nodes = {}

    async def __aenter__(self):
        if not _standard_nodes:
            template = Server().iserver
            await template.load_standard_address_space()
            _standard_nodes.update(template.aspace._nodes)
        self.server = server = Server()
        server.iserver.aspace._nodes = _CopiedOnUse()
        server.iserver.load_standard_address_space = lambda _: asyncio.sleep(0)
        await server.init()
        server.disable_clock()
        server.set_endpoint(self.url)
        await server.set_application_uri(APPLICATION)
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        for namespace in self._namespaces:
            await server.register_namespace(namespace)
        for name, value in self._values.items():
            await self.add(name, value)
        if self._prepare:
            await self._prepare(server)
        await server.start()
        return self

    async def __aexit__(self, *_):
        await self.server.stop()

    async def add(self, name, value):
        """`name` may be (namespace, name)."""
        namespace, identifier = name if isinstance(name, tuple) else (NAMESPACE, name)
        index = await self.server.register_namespace(namespace)
        node = ua.NodeId(identifier, index)
        self.nodes[name] = await self.server.nodes.objects.add_variable(
            node, ua.QualifiedName(identifier, index), value
        )

    async def set(self, name, value, status=0, time=NOW, server_time=NOW):
        """Times are in microseconds, or None for none. Returns the source time."""
        times = [clock.now() if one is NOW else one for one in (time, server_time)]
        moments = [None if one is None else clock.to_datetime(one) for one in times]
        data = ua.DataValue(ua.Variant(value), ua.StatusCode(status), *moments)
        await self.server.write_attribute_value(self.nodes[name].nodeid, data)
        return times[0]

    async def historize(self, name):
        await self.server.historize_node_data_change(self.nodes[name], period=None)


class NodePlc:
    """node-opcua's server, with the interface of `Plc`; see tests/node/opcua-server.js."""

    def __init__(self, folder, **options):
        self.port = free_port()
        self.url = f"opc.tcp://127.0.0.1:{self.port}"
        self.folder = folder
        script = ROOT / "tests/node/opcua-server.js"
        settings = json.dumps({"port": self.port, "folder": str(folder), "namespace": NAMESPACE, **options})
        self._command = [program("node"), str(script), settings]

    def __enter__(self):
        pipe = subprocess.PIPE
        self.process = subprocess.Popen(self._command, stdin=pipe, stdout=pipe, stderr=subprocess.STDOUT, text=True)
        self._answer()
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.communicate()

    def _answer(self):
        said = []
        for line in self.process.stdout:
            if line.strip() == "done":
                return
            said.append(line)
        raise AssertionError(f"node-opcua ended:\n{''.join(said)}")

    async def tell(self, **command):
        print(json.dumps(command), file=self.process.stdin, flush=True)
        await asyncio.to_thread(self._answer)

    async def add(self, name, value):
        await self.tell(do="add", name=name, value=value)

    async def set(self, name, value, status=0, time=NOW):
        time = clock.now() // 1000 * 1000 if time is NOW else time
        await self.tell(do="set", name=name, value=value, status=status, time=time // 1000)
        return time

    async def historize(self, name):
        await self.tell(do="historize", name=name)


class Link:
    """A TCP relay in front of a server. `cut` closes it; `frozen` leaves it open and forwards nothing."""

    def __init__(self, server):
        self._target, self._port = server.port, free_port()
        self.url = f"opc.tcp://127.0.0.1:{self._port}"
        self.frozen = self.broken = False
        self.traffic = bytearray()
        self._writers = []

    async def __aenter__(self):
        self._listener = await asyncio.start_server(self._relay, "127.0.0.1", self._port)
        return self

    async def __aexit__(self, *_):
        self._listener.close()
        self.cut()
        await asyncio.sleep(0)

    def cut(self):
        self.broken = True
        while self._writers:
            self._writers.pop().transport.abort()

    def mend(self):
        self.frozen = self.broken = False

    async def _relay(self, reader, writer):
        with suppress(OSError, asyncio.CancelledError):
            if not self.broken:
                far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._target)
                self._writers += [writer, far_writer]
                await asyncio.gather(self._copy(reader, far_writer), self._copy(far_reader, writer))
        writer.close()

    async def _copy(self, reader, writer):
        with suppress(OSError):
            while data := await reader.read(65536):
                if not self.frozen:
                    self.traffic += data
                    writer.write(data)
        if not self.frozen:
            writer.close()


class Certificate:
    """A key and its certificate as NAME.pem and NAME.key, self-signed unless there is an `issuer`."""

    def __init__(self, folder, name, issuer=None, host="127.0.0.1", uri=APPLICATION, days=30):
        self.key = rsa.generate_private_key(65537, 2048)
        self.subject = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)])
        signer, now = issuer or self, datetime.now(UTC)
        names = [x509.UniformResourceIdentifier(uri), x509.IPAddress(ip_address(host))]
        span = now - timedelta(days=60), now + timedelta(days=days)
        self.certificate = (
            x509.CertificateBuilder(
                signer.subject, self.subject, self.key.public_key(), x509.random_serial_number(), *span
            )
            .add_extension(x509.SubjectAlternativeName(names), critical=False)
            .add_extension(x509.KeyUsage(*[True] * 4, False, True, False, False, False), critical=False)
            .sign(signer.key, hashes.SHA256())
        )
        self.fingerprint = self.certificate.fingerprint(hashes.SHA256()).hex()
        self.path, self.key_path = folder / f"{name}.pem", folder / f"{name}.key"
        pem = serialization.Encoding.PEM
        self.path.write_bytes(self.certificate.public_bytes(pem))
        plain = serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        self.key_path.write_bytes(self.key.private_bytes(pem, *plain))
