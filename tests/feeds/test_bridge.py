"""`fleetrul bridge` between a Mosquitto of the tests' own and a real service."""

import getpass
import json
import socket
import subprocess
from contextlib import suppress

import pytest
from paho.mqtt import publish

from fleetrul.errors import InputError
from fleetrul.feeds.broker import Broker, Session
from tests.outside import program
from tests.servers import FLEETRUL, Process, eventually, free_port

NOON = 1_709_294_400


class Mosquitto(Process):
    """Saves at every change, so that it loses nothing when killed."""

    def __init__(self, folder, *settings):
        self.port = free_port()
        lines = [
            f"user {getpass.getuser()}",
            "persistence true",
            f"persistence_location {folder}/",
            "autosave_interval 1",
            "autosave_on_changes true",
            f"listener {self.port} 127.0.0.1",
            *(settings or ["allow_anonymous true"]),
        ]
        (folder / "broker.conf").write_text("\n".join(lines) + "\n")
        self.saved = folder / "mosquitto.db"
        mosquitto = program("mosquitto", "Mosquitto", ["/usr/sbin"])
        super().__init__([mosquitto, "-c", "broker.conf"], folder)

    def start(self):
        super().start()
        self.wait_for(self._listens, "the broker")

    def _listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def publish(self, messages, retain=False, **options):
        sent = [(f"plant/{topic}", payload, 1, retain) for topic, payload in messages]
        publish.multiple(sent, "127.0.0.1", self.port, **options)


def bridge(broker, service, *flags, scheme="mqtt", fleet="pumps", **env):
    command = [*FLEETRUL, "bridge", "--broker", f"{scheme}://127.0.0.1:{broker.port}"]
    command += ["--topic", "plant/{unit}/{sensor}", "--fleet", fleet, "--url", service.url, *flags]
    return Process(command, broker.folder, {"FLEETRUL_API_KEY": service.key} | env)


def says(process, text):
    process.wait_for(lambda: text in process.log(), text)


def test_nothing_is_lost_when_the_bridge_the_broker_or_the_service_is_killed(service, tmp_path):
    sent = []

    def send():
        """The next values, as JSON with a time for one unit and as plain numbers for another."""
        for value in range(len(sent), len(sent) + 30):
            sent.append(value)
            yield "timed/vibration", json.dumps({"value": value, "time": NOON + 3600 * value})
            yield "plain/vibration", str(value)

    def stored(unit):
        return [reading["sensors"]["vibration"] for reading in service.readings(unit)]

    def caught_up():
        eventually(lambda: stored("timed") == sent and set(stored("plain")) == set(sent))

    with Mosquitto(tmp_path) as broker, bridge(broker, service) as carrier:
        says(carrier, "Subscribed")
        broker.publish(send())
        caught_up()

        # The bridge dies holding messages that it could not store, and more come while it is away.
        service.kill()
        broker.publish(send())
        says(carrier, "Messages are kept")
        carrier.kill()
        broker.publish(send())
        service.start()
        carrier.start()
        caught_up()

        # The broker dies while the bridge holds messages, and sends them again when it is back.
        before = len(stored("plain"))
        service.kill()
        broker.publish(send())
        says(carrier, "Messages are kept")
        broker.kill()
        broker.start()
        says(carrier, "again.\n")
        says(carrier, "Connected to the broker")
        service.start()
        broker.publish(send())
        caught_up()
        assert stored("plain")[before:] == sent[-60:]

        # The broker dies holding messages for a bridge that is away.
        assert carrier.stop() == 0
        broker.publish([*send(), ("plain/last", "the last message")])
        eventually(lambda: b"the last message" in broker.saved.read_bytes())
        broker.kill()
        broker.start()
        carrier.start()
        caught_up()


def test_bad_and_retained_messages_are_passed_over_and_not_delivered_again(service, tmp_path):
    with Mosquitto(tmp_path) as broker:
        broker.publish([("kept/vibration", "9")], retain=True)
        with bridge(broker, service) as carrier:
            says(carrier, "Subscribed")
            far_ahead = json.dumps({"value": 1, "time": "2200-01-01"})
            bad = [("kept/vibration", "{"), ("kept/vibration", far_ahead)]
            broker.publish([*bad, ("kept/vibration", "2.5"), ("kept/bearing_temp", "60")])
            whole = [{"vibration": 2.5, "bearing_temp": 60}]
            eventually(lambda: [r["sensors"] for r in service.readings("kept")] == whole)
            assert carrier.stop() == 0
            assert carrier.log().count('on "plant/kept/vibration" is not stored') == 2
            carrier.start()
            broker.publish([("kept/vibration", "3")])
            eventually(lambda: len(service.readings("kept")) > 1)
            assert carrier.stop() == 0
            assert "Stored 1 readings, and refused 0." in carrier.log()


def test_tls_and_a_password(service, tmp_path):
    certificate = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=broker"
    certificate += " -addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out ca.pem"
    for command in (
        [program("openssl", "OpenSSL"), *certificate.split()],
        [program("mosquitto_passwd", "Mosquitto"), "-b", "-c", "users", "plant", "s3cret"],
    ):
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    trusting = ("--ca-file", "ca.pem", "--username", "plant")
    with Mosquitto(tmp_path, "certfile ca.pem", "keyfile key.pem", "password_file users") as broker:

        def secured(*flags, password="s3cret", **options):
            options |= {"scheme": "mqtts", "FLEETRUL_MQTT_PASSWORD": password}
            return bridge(broker, service, *flags, **options)

        for refused, message in (
            (secured("--username", "plant"), "is not trusted"),
            (secured(*trusting, password="other"), "refuses the connection"),
            (secured(*trusting, fleet="fans"), "fans"),
        ):
            with refused:
                assert refused.process.wait(60) == 2
                assert message in refused.log()
        with secured(*trusting) as carrier:
            says(carrier, "Subscribed")
            login = {"username": "plant", "password": "s3cret"}
            tls = {"ca_certs": str(tmp_path / "ca.pem")}
            broker.publish([("secured/vibration", "1.5")], auth=login, tls=tls)
            assert eventually(lambda: service.readings("secured"))[0]["sensors"]["vibration"] == 1.5


def test_a_brokers_address():
    broker = Broker.at("mqtts://plant:p%40ss@broker", "id")
    assert (str(broker), broker.username, broker.password) == ("broker:8883", "plant", "p@ss")
    for url in ("broker:1883", "http://a:secret@broker:80", "mqtt://", "mqtt://broker:port"):
        with pytest.raises(InputError, match="mqtt://HOST") as refusal:
            Broker.at(url, "id")
        assert "secret" not in str(refusal.value)


def test_a_broker_without_mqtt_5_gets_a_persistent_session_in_3_1_1():
    refusal, hellos = b"\x20\x02\x00\x01", []
    with socket.create_server(("127.0.0.1", 0)) as old:
        old.setblocking(False)
        broker = Broker("127.0.0.1", old.getsockname()[1], "id")
        with Session(broker, ["#"], print) as session:

            def asked_twice():
                session.exchange(0.01)
                with suppress(BlockingIOError), old.accept()[0] as connection:
                    hellos.append(connection.recv(100).partition(b"MQTT")[2][:2])
                    connection.sendall(refusal)
                return len(hellos) == 2

            eventually(asked_twice)
    assert hellos == [b"\x05\x00", b"\x04\x00"]  # The version, and no flag for a clean session.
