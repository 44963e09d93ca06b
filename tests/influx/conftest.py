import secrets

import pytest

from tests.support.servers import Influx


@pytest.fixture(scope="module")
def shared_influx(tmp_path_factory):
    with Influx(tmp_path_factory.mktemp("influx")) as server:
        yield server


class Database:
    """A database that does not exist yet, on a server that the module's tests share."""

    def __init__(self, server):
        self.url, self.name, self._server = server.url, f"db-{secrets.token_hex(4)}", server
        self.toml = f'[influxdb]\nurl = "{self.url}"\ndatabase = "{self.name}"\n'

    def query(self, text):
        return self._server.query(text, self.name)


@pytest.fixture
def database(shared_influx):
    return Database(shared_influx)
