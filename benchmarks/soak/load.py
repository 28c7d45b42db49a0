"""The clients of the soak. Each remembers what was acknowledged, and never sends that again."""

import json
import random
import time
import uuid
from collections import Counter, defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import count
from threading import Event, Lock

import httpx

from fleetrul.data.simulation import Simulation
from tests.production.fleet import FLEET, readings_of
from tests.servers import PATIENCE

PUMPS = Simulation(life=60, seed=5)
# Slow enough that a unit is at risk for a few seconds, in which its alert can open.
SECONDS_BETWEEN_REQUESTS = 0.03
SECONDS_BEFORE_RETRY = 0.2


class Load:
    """Sends each request to any replica, until one acknowledges it."""

    def __init__(self, replicas):
        self.replicas, self.stopping = replicas, Event()
        self.http = httpx.Client(timeout=PATIENCE, trust_env=False)
        self.outcomes, self._counting = Counter(), Lock()
        self.readings = defaultdict(list)
        self.events = defaultdict(list)
        self.alerts_seen, self.notes = set(), {}

    def call(self, method, path, body=None, **query):
        headers = {"Idempotency-Key": uuid.uuid4().hex}
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            url = f"{random.choice(self.replicas).url}{FLEET}{path}"
            try:
                answer = self.http.request(method, url, json=body, params=query, headers=headers)
                outcome = answer.status_code
            except httpx.ConnectError:
                outcome = "refused"
            except httpx.TransportError:
                outcome = "cut off"
            with self._counting:
                self.outcomes[outcome] += 1
            time.sleep(SECONDS_BETWEEN_REQUESTS if outcome == 200 else SECONDS_BEFORE_RETRY)
            if outcome == 200:
                return answer.json()
            if isinstance(outcome, int) and outcome != 503:
                raise AssertionError(f"{method} {path} gave {outcome}: {answer.text}")
        raise AssertionError(f"{method} {path} was not acknowledged in {PATIENCE} s")

    def pages(self, path, **query):
        page = self.call("GET", path, limit=10_000, **query)
        yield from page["items"]
        while page["next"]:
            page = self.call("GET", path, limit=10_000, cursor=page["next"], **query)
            yield from page["items"]

    def feed_one_unit(self, number):
        """A reading a request, life after life. Its events have no time: only a key marks them."""
        unit = f"single-{number}"
        for life in count(1):
            for reading in readings_of(PUMPS.life_of(1000 * number + life)):
                if self.stopping.is_set() and (unit, life) in self.readings:
                    return
                self.call("POST", f"/units/{unit}/readings", reading, predict=bool(number % 2))
                self.readings[unit, life].append(reading)
            for kind in ("failed", "renewed"):
                self.call("POST", f"/units/{unit}/events", {"type": kind})
                self.events[unit, life].append(kind)

    def feed_in_bulk(self, size):
        """A reading of every unit in one request, and the events of all those that have failed."""
        lives = {f"bulk-{number}": 1 for number in range(size)}
        seeds = count(100_000)
        coming = {unit: readings_of(PUMPS.life_of(next(seeds))) for unit in lives}
        while True:
            step = {unit: readings.pop(0) for unit, readings in coming.items()}
            self.call("POST", "/readings", [r | {"unit": unit} for unit, r in step.items()])
            for unit, reading in step.items():
                self.readings[unit, lives[unit]].append(reading)
            if self.stopping.is_set():
                return
            if ended := [unit for unit, readings in coming.items() if not readings]:
                kinds = ("failed", "renewed")
                self.call("POST", "/events", [{"unit": u, "type": k} for u in ended for k in kinds])
                for unit in ended:
                    self.events[unit, lives[unit]] += kinds
                    lives[unit] += 1
                    coming[unit] = readings_of(PUMPS.life_of(next(seeds)))

    def plan(self):
        """Look at the ranked list, and acknowledge each new alert with a note."""
        while not self.stopping.wait(0.3):
            self.call("GET", "/units")
            for alert in self.call("GET", "/alerts", acknowledged=False)["items"]:
                self.alerts_seen.add(alert["id"])
                note = f"Seen {alert['unit']}, life {alert['life']}"
                self.call("POST", f"/alerts/{alert['id']}/acknowledge", {"note": note})
                self.notes[alert["id"]] = note


class Receiver(ThreadingHTTPServer):
    """Takes webhook calls, and counts them by type and alert."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Call)
        self.url, self.calls = f"http://127.0.0.1:{self.server_port}/", []

    def handle_error(self, *_):
        """The caller was killed in the middle of a call."""


class _Call(BaseHTTPRequestHandler):
    def do_POST(self):
        event = json.loads(self.rfile.read(int(self.headers["content-length"])))
        self.server.calls.append((event["type"], event["data"]["id"]))
        self.send_response(204)
        self.end_headers()

    def log_message(self, *_):
        pass
