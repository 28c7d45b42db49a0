import re
import socket
from datetime import UTC, datetime

from fleetrul.client import Client
from tests.command_line import fleetrul
from tests.servers import Server


def test_the_demo_is_live_and_leaves_nothing_behind(tmp_path):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    own_database = f"sqlite:///{tmp_path / 'mine.db'}"
    options = ("--pace", 0.5, "--method", "joint")
    env = {"TMPDIR": str(scratch)}
    with Server(own_database, *options, folder=tmp_path, env=env, command="demo") as demo:
        suggested = demo.wait_for(lambda: re.search(r"curl (\S+)\n", demo.log()), "a curl line")
        assert set(demo.http.get(suggested[1]).json()["modes"]) == {"bearing", "seal"}
        with Client(demo.url, "pumps") as service:
            assert service.accuracy().units >= 20
            kinds = {"risk", "silence"}
            demo.wait_for(lambda: {alert.kind for alert in service.alerts()} == kinds, "alerts")
            assert service.unit("P-130").status == "failed"
            service.event("P-130", "renewed", datetime.now(UTC))
            demo.wait_for(lambda: service.rul("P-130").readings, "the repaired pump to run")
            assert service.rul("P-130").rul.lower > 300
        assert demo.stop() == 0
        assert "Warning" not in demo.log()
        assert "Traceback" not in demo.log()
    assert list(tmp_path.rglob("*.db")) == []


def test_a_port_that_is_taken_is_refused_before_training():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        code, _, err = fleetrul("demo", "--port", port)
    assert code == 2
    assert f"port {port}" in err
    assert "Training" not in err
