"""The service's speed and size, beside a bare FastAPI durable write and prog_server.

    python -m benchmarks.service --data DIR [--postgres URL] [--prog-server PYTHON]

Every server has one worker, and the load comes from this process. Compare within one run.
"""

import json
import math
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, TypeAlias

import psutil
import typer
from sqlalchemy import Connection, text

from benchmarks.papers.turbofans import Turbofans
from benchmarks.releases import ROOT
from benchmarks.serving.feed import BATCH, Feed
from benchmarks.serving.load import Timing, drive, drive_and_probe, get, post
from benchmarks.serving.prog_server import time_prog_server
from fleetrul.cli.console import say
from fleetrul.methods.model import Model
from fleetrul.service.models import store_model
from fleetrul.storage.database import Database, open_database
from fleetrul.storage.statements import chunks
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model
from tests.databases import empty_postgres
from tests.servers import Server

Figures: TypeAlias = Iterator[tuple[str, str]]

CONNECTIONS = 32
LONG_LIFE = 200_000
ROUNDS = 5

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)


@app.command()
def main(
    data: Annotated[Path, typer.Option(envvar="FLEETRUL_TEST_DATA", help="Holds cmapss/.")],
    postgres: Annotated[str | None, typer.Option(envvar="FLEETRUL_TEST_POSTGRES")] = None,
    sqlite: bool = True,
    prog_server: Annotated[Path | None, typer.Option(help="A Python that has it.")] = None,
    method: str = "auto",
    seconds: Annotated[float, typer.Option(help="For each measurement.")] = 10.0,
) -> None:
    turbofans = Turbofans.load(data, "FD001")
    model, feed = train_model(turbofans.train, TrainingOptions(method)), Feed(turbofans.train)
    columns: dict[str, dict[str, str]] = {}
    with TemporaryDirectory() as name, ExitStack() as stack:
        folder = Path(name)
        peer = time_prog_server(prog_server.absolute(), folder) if prog_server else None
        engines = {}
        if sqlite:
            engines["SQLite"] = [f"sqlite:///{folder / file}" for file in ("ours.db", "bare.db")]
        if postgres:
            engines["PostgreSQL"] = [stack.enter_context(empty_postgres(postgres)) for _ in "ab"]
        for engine, (our_url, bare_url) in engines.items():
            columns[engine] = {}
            with (
                open_database(our_url) as database,
                Server(our_url, folder=folder) as ours,
                _bare_server(bare_url, folder) as bare,
            ):
                run = Run(ours, bare, database, model, feed, seconds)
                parts = [
                    run.one_reading(peer),
                    run.many_connections(),
                    run.bulk(),
                    run.long_life(LONG_LIFE),
                ]
                for part in parts:
                    for figure, value in part:
                        say(f"{engine}: {figure}: {value}")
                        columns[engine][figure] = value
    print(f"| Work | {' | '.join(columns)} |\n|{' --- |' * (1 + len(columns))}")
    for figure in next(iter(columns.values()), ()):
        print(f"| {figure} | {' | '.join(column[figure] for column in columns.values())} |")


class Run:
    """The measurements on one engine. Each begins with the background work finished."""

    def __init__(
        self,
        ours: Server,
        bare: Server,
        database: Database,
        model: Model,
        feed: Feed,
        seconds: float,
    ) -> None:
        self.ours, self.bare, self.database = ours, bare, database
        self.model, self.feed, self.seconds = model, feed, seconds
        store_model(database, "engines", model)

    def one_reading(self, peer: Timing | None) -> Figures:
        for server, fleet in (self.bare, "each"), (self.ours, "engines"):
            drive(server.port, self.feed.lives(fleet, "warm-", 1, True), self.seconds / 5)
        bare, ours = self._in_turn([(self.bare, "each"), (self.ours, "engines")], "a", 1, True)
        yield "A reading in, stored, fresh prediction out", waits(ours)
        yield "... the bare write", waits(bare)
        yield "... ours over the bare write, medians", f"{ours.ms() / bare.ms():.1f} times"
        yield "... CPU for each, ours and the bare write's", _cpu(ours, bare)
        if peer:
            yield "... prog_server", waits(peer)
            yield "... prog_server over ours, medians", f"{peer.ms() / ours.ms():.1f} times"

    def many_connections(self) -> Figures:
        rivals = [(self.bare, "each"), (self.bare, "grouped"), (self.ours, "engines")]
        each, grouped, ours = self._in_turn(rivals, "b", CONNECTIONS, False)
        yield f"Single readings, {CONNECTIONS} connections, `predict=false`", _throughput(ours)
        yield "... the bare write, a commit each", _throughput(each)
        yield "... the bare write with group commit", _throughput(grouped)
        yield "... ours as a share of group commit", f"{ours.rate / grouped.rate:.0%}"
        yield "... CPU for each, ours and group commit's", _cpu(ours, grouped)

    def bulk(self) -> Figures:
        for server, fleet in (self.bare, "each"), (self.ours, "engines"):
            drive(server.port, [self.feed.batches(fleet, "warm-bulk-", units=10)], math.inf)
        self._settle("engines")
        bare = _measured(self.bare, [self.feed.batches("each", "c")], self.seconds)
        size, batches = self._size(), self.feed.batches("engines", "c")
        before = _cpu_seconds(self.ours)
        ours, checks = drive_and_probe(self.ours.port, [batches], self.seconds)
        ours = replace(ours, cpu=_cpu_seconds(self.ours) - before)
        self._settle("engines")
        yield f"Bulk CSV, batches of {BATCH:,}", f"{ours.rate * BATCH:,.0f} readings/s"
        yield "... the bare bulk write", f"{bare.rate * BATCH:,.0f} readings/s"
        yield "... ours as a share of the bare bulk write", f"{ours.rate / bare.rate:.0%}"
        yield "... CPU for each batch, ours and the bare write's", _cpu(ours, bare)
        yield "... health checks during the load", waits(checks)
        stored = (self._size() - size) / (len(ours.waits) * BATCH)
        yield "Disk per reading of 24 values, in whole lives", f"{stored:,.0f} bytes"

    def long_life(self, readings: int) -> Figures:
        header, lines = self.feed.long_life(readings)
        store_model(self.database, "long", self.model)
        unit, names = "/v1/fleets/long/units/a", header.split(",")[2:]

        def one(line: str) -> bytes:
            age, *values = map(float, line.split(","))
            body = {"time": age, "sensors": dict(zip(names, values, strict=True))}
            return post(f"{unit}/readings", json.dumps(body).encode())

        def timed(requests: list[bytes]) -> Timing:
            return _measured(self.ours, [requests])

        appended, late, early = lines[-50:], lines[-2000:-100:100], lines[readings // 2]
        held_back = {*appended, *late, early}
        loaded = [f"a,{line}" for line in lines if line not in held_back]
        bodies = ("\n".join([header, *part]).encode() for part in chunks(loaded, 10 * BATCH))
        timed([post("/v1/fleets/long/readings", body, "text/csv") for body in bodies])
        self._settle("long")
        yield f"One unit of {readings:,} readings: an append", _cost(timed([*map(one, appended)]))
        yield "... a reading about 1,000 late", _cost(timed([*map(one, late)]))
        yield "... a reading half the life late", _cost(timed([one(early)]))
        self._settle("long")
        for view in ("rul", "rul/history", "health", "explanation", "series"):
            yield f"... `/{view}`", _cost(timed([get(f"{unit}/{view}")] * ROUNDS))

    def _in_turn(
        self, rivals: list[tuple[Server, str]], prefix: str, connections: int, predict: bool
    ) -> list[Timing]:
        """Each rival's timing, pooled over alternating rounds so that they share any noise."""
        timings = [Timing([], 0.0) for _ in rivals]
        lives = [self.feed.lives(f, f"{prefix}-{f}-", connections, predict) for _, f in rivals]
        for _ in range(ROUNDS):
            for number, (server, _) in enumerate(rivals):
                timings[number] += _measured(server, lives[number], self.seconds / ROUNDS)
                self._settle("engines")
        return timings

    def _stale(self, fleet: str) -> int:
        page = self.ours.http.get(f"/v1/fleets/{fleet}/units", params={"limit": 1})
        return page.raise_for_status().json()["stale_units"]

    def _settle(self, fleet: str) -> None:
        while self._stale(fleet):
            time.sleep(1)

    def _size(self) -> int:
        with self.database.reading() as connection:
            return stored_bytes(connection)


def stored_bytes(connection: Connection) -> int:
    sqlite = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
    postgresql = (
        "SELECT sum(pg_total_relation_size(oid)) FROM pg_class "
        "WHERE relnamespace = current_schema()::regnamespace AND relkind = 'r'"
    )
    query = sqlite if connection.dialect.name == "sqlite" else postgresql
    return int(connection.scalar(text(query)))


def _bare_server(url: str, folder: Path) -> Server:
    uvicorn = [sys.executable, "-m", "uvicorn", "--no-access-log", "--app-dir", ROOT]
    return Server(url, folder=folder, program=uvicorn, command="benchmarks.serving.bare:app")


def _cpu_seconds(server: Server) -> float:
    return sum(psutil.Process(server.process.pid).cpu_times()[:2])


def _measured(server: Server, streams: list[Iterable[bytes]], seconds: float = math.inf) -> Timing:
    before = _cpu_seconds(server)
    timing = drive(server.port, streams, seconds)
    return replace(timing, cpu=_cpu_seconds(server) - before)


def _cpu(ours: Timing, bare: Timing) -> str:
    return f"{ours.cpu_ms:.2f} ms against {bare.cpu_ms:.2f} ms"


def waits(timing: Timing) -> str:
    return f"median {timing.ms():.1f} ms, p99 {timing.ms(99):.0f} ms"


def _cost(timing: Timing) -> str:
    return f"median {timing.ms():,.0f} ms, CPU {timing.cpu_ms:,.0f} ms"


def _throughput(timing: Timing) -> str:
    return f"{timing.rate:,.0f}/s, p99 {timing.ms(99):.0f} ms"


if __name__ == "__main__":
    app()
