"""The service is killed in the middle of its work."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx

from fleetrul.client import Client
from tests.production.fleet import FLEET, clean_median, install_model, readings_of, running_units
from tests.servers import PATIENCE, Server, eventually

KILLS = 3


class Feed:
    """Sends its requests in order, and remembers how many were acknowledged."""

    def __init__(self, path, batches):
        self.path, self.batches, self.acknowledged = path, batches, 0

    def send(self, url):
        with (
            httpx.Client(timeout=PATIENCE, trust_env=False) as http,
            suppress(httpx.TransportError),
        ):
            for batch in self.batches[self.acknowledged :]:
                body = batch if "/units/" not in self.path else [_without_unit(r) for r in batch]
                http.post(url + self.path, json=body).raise_for_status()
                self.acknowledged += 1

    def possible_contents(self):
        """What was acknowledged, without or with the whole of the request in flight."""
        return [
            sorted((r["unit"], r["time"], r["sensors"]) for b in self.batches[:count] for r in b)
            for count in (self.acknowledged, self.acknowledged + 1)
        ]


def _without_unit(reading):
    return {name: value for name, value in reading.items() if name != "unit"}


def stored(server, feed):
    with Client(server.url, "pumps", timeout=PATIENCE) as client:
        known = {summary.unit for summary in client.units()}
        units = sorted(known & {reading["unit"] for reading in feed.batches[0]})
        return [(unit, r.time, r.sensors) for unit in units for r in client.readings(unit)]


def test_kill_9_under_load_loses_and_repeats_nothing(database_url, tmp_path):
    install_model(database_url)
    units = running_units(9, readings=60)
    rows = [[reading | {"unit": unit.unit} for reading in readings_of(unit)] for unit in units]
    feeds = [
        Feed(f"{FLEET}/units/{unit.unit}/readings?predict={number % 2}", [[r] for r in readings])
        for number, (unit, readings) in enumerate(zip(units[:6], rows, strict=False))
    ]
    feeds.append(Feed(f"{FLEET}/readings", [list(step) for step in zip(*rows[6:], strict=False)]))
    units[6:] = [unit.until(len(feeds[-1].batches)) for unit in units[6:]]

    def acknowledged():
        return sum(feed.acknowledged for feed in feeds)

    with Server(database_url, folder=tmp_path) as server, ThreadPoolExecutor(len(feeds)) as pool:
        for _ in range(KILLS):
            enough = min(acknowledged() + 40, sum(len(feed.batches) for feed in feeds))
            sending = [pool.submit(feed.send, server.url) for feed in feeds]
            eventually(lambda enough=enough: acknowledged() >= enough, "the load", pause=0.002)
            server.kill()
            for sent in sending:
                sent.result()
            server.start()
            for feed in feeds:
                assert stored(server, feed) in feed.possible_contents()

        list(pool.map(lambda feed: feed.send(server.url), feeds))
        for feed in feeds:
            assert feed.acknowledged == len(feed.batches)
            assert stored(server, feed) == feed.possible_contents()[0]
        eventually(lambda: not server.http.get(f"{FLEET}/units").json()["trailing"], "the list")
        with Client(server.url, "pumps", timeout=PATIENCE) as client:
            listed = {summary.unit: summary for summary in client.units()}
            for unit in units:
                for answer in client.rul(unit.unit), listed[unit.unit]:
                    assert answer.readings == len(unit.times)
                    assert answer.rul.median == clean_median(unit)
