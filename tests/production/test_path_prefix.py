"""The service published under a path, by a proxy that passes the prefix on or removes it."""

import re
from urllib.parse import urljoin

from fleetrul.client import Client
from fleetrul.service.keys import Keys, KeyScope
from fleetrul.storage.database import open_database
from tests.production.fleet import clean_median, install_model, readings_of, running_units
from tests.servers import PATIENCE, Server


def test_pages_client_and_keys_work_under_a_prefix(sqlite_url, tmp_path):
    install_model(sqlite_url)
    with open_database() as database:
        key = Keys(database).create("feed", KeyScope.WRITE)
    (unit,) = running_units(1, readings=10)
    with Server(sqlite_url, folder=tmp_path, env={"FLEETRUL_PATH_PREFIX": "plant/rul/"}) as server:
        public = f"{server.url}/plant/rul"
        assert server.http.get(public).headers["location"] == "/plant/rul/"
        for page in (f"{public}/", f"{public}/docs"):
            html = server.http.get(page).raise_for_status().text
            links = [urljoin(page, link) for link in re.findall(r'(?:src|href)="([^"#]+)"', html)]
            assert links
            assert all(link.startswith(public) for link in links)
            assert all(server.http.get(link).is_success for link in links)
        assert server.http.get(f"{public}/openapi.json").json()["servers"] == [
            {"url": "/plant/rul"}
        ]

        for address in (public, server.url):
            with Client(address, "pumps", key=key, timeout=PATIENCE) as client:
                client.post("north/7", readings_of(unit))
                assert client.rul("north/7").rul.median == clean_median(unit)
            assert server.http.get(f"{address}/v1/fleets").status_code == 401
            headers = {"Authorization": f"Token {key}"}
            access = server.http.get(f"{address}/v1/access", headers=headers)
            assert access.json() == {"scope": "write"}
