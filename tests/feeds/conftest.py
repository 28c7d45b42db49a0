"""One service, with a key, that the feeds write to."""

import pytest

from fleetrul.service.keys import Keys, KeyScope
from fleetrul.service.models import store_model
from fleetrul.storage.database import open_database
from tests.servers import FLEETRUL, Server, free_port
from tests.services import trained


class Service(Server):
    """Keeps its port when started again, as feeds need it to. `key` has the write scope."""

    def __init__(self, folder):
        url = f"sqlite:///{folder / 'fleetrul.db'}"
        with open_database(url) as database:
            store_model(database, "pumps", trained())
            self.key = Keys(database).create("feed", KeyScope.WRITE)
        super().__init__(url, folder=folder)
        self.command = [*FLEETRUL, "serve", "--port", str(free_port())]
        self.http.headers["Authorization"] = f"Bearer {self.key}"

    def readings(self, unit):
        answer = self.http.get(f"/v1/fleets/pumps/units/{unit}/readings", params={"limit": 1000})
        return answer.json().get("items", [])


@pytest.fixture(scope="package")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("service")) as server:
        yield server
