"""The compose file's ports, and its MQTT profile run outside containers."""

import getpass
import json
import re
from pathlib import Path

import yaml
from paho.mqtt import publish

from tests.outside import program
from tests.production.fleet import FLEET, install_model
from tests.servers import FLEETRUL, Process, Server, free_port

ROOT = Path(__file__).parents[2]
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def test_each_published_port_is_fixed_on_loopback_and_has_one_container():
    ports = [port for service in SERVICES.values() for port in service.get("ports", ())]
    assert all(re.fullmatch(r"127\.0\.0\.1:\d+:\d+", port) for port in ports)
    assert len({port.split(":")[1] for port in ports}) == len(ports) == 3
    assert not [service for service in SERVICES.values() if {"deploy", "scale"} & set(service)]


def test_the_broker_and_the_bridge_carry_a_reading_to_the_service(sqlite_url, tmp_path):
    install_model(sqlite_url)
    port = free_port()
    settings = (ROOT / SERVICES["broker"]["volumes"][0].partition(":")[0]).read_text()
    settings = settings.replace("listener 1883", f"listener {port} 127.0.0.1")
    settings = settings.replace("/mosquitto/data", str(tmp_path))
    (tmp_path / "broker.conf").write_text(f"user {getpass.getuser()}\n{settings}")
    mosquitto = [program("mosquitto", "Mosquitto", ["/usr/sbin"]), "-c", "broker.conf"]
    words = [w.replace("broker:1883", f"127.0.0.1:{port}") for w in SERVICES["bridge"]["command"]]

    with Process(mosquitto, tmp_path) as broker, Server(sqlite_url, folder=tmp_path) as server:
        broker.wait_for(lambda: "running" in broker.log(), "the broker")
        env = {"FLEETRUL_URL": server.url, "FLEETRUL_API_KEY": ""}
        assert set(env) == set(SERVICES["bridge"]["environment"])
        with Process([*FLEETRUL, *words], tmp_path, env) as bridge:
            bridge.wait_for(lambda: "Subscribed" in bridge.log(), "the subscription")
            message = json.dumps({"time": 3, "value": 2.5})
            publish.single("plant/P-1/vibration", message, 1, hostname="127.0.0.1", port=port)
            path = f"{FLEET}/units/P-1/readings"
            stored = bridge.wait_for(lambda: server.http.get(path).json().get("items"), "it")
    assert stored == [{"time": 3, "sensors": {"vibration": 2.5}}]
