"""The first release's database, upgraded in place on each engine."""

import gzip
import json

from alembic import command
from sqlalchemy import MetaData, create_engine, func, select

from fleetrul.service.ingestion.corrections import open_unit
from fleetrul.storage import schema
from fleetrul.storage.database import database_address
from tests.compatibility.release import SAMPLES, answers
from tests.compatibility.test_samples import assert_holds
from tests.services import Fleet, running


def install_as_released(url, sample):
    """Copy the sample's rows into the tables of revision 0001, with none of today's code."""
    source, engine = create_engine(f"sqlite:///{sample}"), create_engine(database_address(url))
    with source.connect() as reader, engine.begin() as writer:
        config, tables = schema._config(), MetaData()
        config.attributes["connection"] = writer
        command.upgrade(config, "0001")
        tables.reflect(reader)
        for table in tables.sorted_tables:
            rows = [row._asdict() for row in reader.execute(select(table))]
            if rows and table.name not in ("alembic_version", "tallies"):
                writer.execute(table.insert(), rows)
        if engine.dialect.name == "postgresql":
            writer.execute(select(func.setval("units_id_seq", 100)))
    source.dispose()
    engine.dispose()


def test_the_released_database_is_upgraded_whole(database_url, tmp_path):
    sample = json.loads((SAMPLES / "database-0001.json").read_text())
    file = tmp_path / "sample.db"
    file.write_bytes(gzip.decompress((SAMPLES / "database-0001.gz").read_bytes()))
    install_as_released(database_url, file)
    with running(database_url) as http:
        http.headers["Authorization"] = f"Bearer {sample['key']}"
        assert_holds(answers(http), sample["answers"])
        fleet = Fleet(http, name="pumps")
        listed = fleet.get("/units", status="all")
        assert (listed["totals"]["units"], listed["trailing"]) == (3, False)
        assert fleet.rul("aged", version=1)["model"]["method"] == "lifetime"
        assert fleet.get("/units/failed/events")["items"][0]["mode"] == "seal"
        with fleet.runtime.database.reading() as connection:
            _, lives = open_unit(connection, "pumps", "aged")
        assert [life.closed is not None for life in lives] == [True, False]
