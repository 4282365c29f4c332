"""The Mosquitto configuration in mosquitto/, with certificates made by the commands in docs/broker.md."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from gaitstream import InputError
from gaitstream.config.broker import MqttSettings
from gaitstream.mqtt.client.connection import Connection
from tests.scenes import LIMP, command, in_a_row, save
from tools.reliability.harness import Mosquitto, Subscriber, gaitstream, stored_events, wait_for, write_config

ROOT = Path(__file__).parents[2]
PASSWORD = "correct horse ü"


@pytest.fixture(scope="module")
def etc(mosquitto, tmp_path_factory):
    if not (shutil.which("openssl") and shutil.which("mosquitto_passwd")):
        pytest.skip("openssl or mosquitto_passwd is not installed")
    folder = tmp_path_factory.mktemp("etc")
    (folder / "certs").mkdir()
    script = re.search(r"```sh\n(NAME=.*?)```", (ROOT / "docs" / "broker.md").read_text(), re.S)[1]
    script = re.sub(r"^NAME=.*", "NAME=IP:127.0.0.1", script)
    subprocess.run(["sh", "-ec", script], cwd=folder / "certs", check=True, capture_output=True)
    (folder / "passwords").touch(0o600)
    for user in ("sender-hall", "daemon", "dashboard"):
        subprocess.run(["mosquitto_passwd", "-b", folder / "passwords", user, PASSWORD], check=True)
    shutil.copy(ROOT / "mosquitto" / "acl", folder)
    (folder / "password.txt").write_text(PASSWORD + "\r\n", encoding="utf-8-sig")
    return folder


def ward_broker(etc, folder, client_certificates=False):
    settings = (ROOT / "mosquitto" / "mosquitto.conf").read_text().replace("listener 8883", "")
    if client_certificates:
        settings = settings.replace("#cafile", "cafile").replace("#require_", "require_")
    return Mosquitto(
        folder, settings.replace("/etc/mosquitto", str(etc)).replace("/var/lib/mosquitto", str(folder))
    )


def login(etc, user, **more):
    return {
        "tls": True,
        "ca_file": etc / "certs/ca.crt",
        "username": user,
        "password_file": etc / "password.txt",
        **more,
    }


def dashboard(etc, broker):
    def prepare(client):
        client.tls_set(str(etc / "certs/ca.crt"))
        client.username_pw_set("dashboard", PASSWORD)

    return Subscriber(broker.port, prepare=prepare)


@pytest.fixture
def limping(tmp_path):
    return {
        "name": "hall",
        "source": "replay",
        "files": [save(tmp_path / "s.csv", in_a_row([LIMP] * 3))],
        "speed": 0,
    }


def test_sender_daemon_and_dashboard_can_each_do_their_part_and_no_more(etc, tmp_path, limping):
    with ward_broker(etc, tmp_path) as broker, dashboard(etc, broker) as carer:
        mqtt = login(etc, "daemon", password_env="SECRET")
        del mqtt["password_file"]
        rooms = [{"name": name, "source": "network", "offline_after_s": 3600} for name in ("hall", "den")]
        config = write_config(tmp_path / "d.toml", broker.port, rooms, mqtt=mqtt, stats_every_s=0.2)
        with gaitstream("run", config, {"SECRET": PASSWORD}) as daemon:
            rooms = [limping, limping | {"name": "den"}]
            sent = command(
                "send",
                "--config",
                write_config(tmp_path / "s.toml", broker.port, rooms, mqtt=login(etc, "sender-hall")),
            )
            assert "refused gaitstream/ward3/den/frames: Not authorized" in sent.stderr
            raised = carer.wait("/hall/alert")
            carer.client.publish("gaitstream/ward3/hall/alert", '{"forged": true}', qos=1)
            carer.client.publish("gaitstream/ward3/hall/ack", f'{{"alert_id": "{raised["id"]}"}}', qos=1)
            carer.wait("/hall/alert", lambda alert: alert["state"] == "acknowledged")
            carer.wait("/stats")
        leaves = {message.topic.rsplit("/")[-1] for message in carer.messages}
        assert leaves == {"status", "stats", "config", "state", "cycle", "walk", "alert"}
        assert carer.json("/den/walk") == []
    assert "refused" not in daemon.log
    assert "horse" not in daemon.log + sent.stderr


def test_a_refused_publish_is_named_and_its_events_stay(etc, tmp_path, limping):
    with ward_broker(etc, tmp_path) as broker, dashboard(etc, broker) as carer:
        config = write_config(tmp_path / "d.toml", broker.port, [limping], mqtt=login(etc, "dashboard"))
        with gaitstream("run", config) as daemon:
            wait_for(lambda: "refused gaitstream/ward3/hall/alert: Not authorized" in daemon.log)
            assert daemon.stop() == 0
        write_config(config, broker.port, [{"name": "hall", "source": "network"}], mqtt=login(etc, "daemon"))
        with gaitstream("run", config):
            carer.wait("/hall/alert")
            assert carer.json("/walk", "/alert") == stored_events(config)


def outcome(broker, **settings):
    connection = Connection(MqttSettings(**{"port": broker.port, **settings}), "test", lambda _: None)
    connection.start()
    try:
        return wait_for(lambda: connection.fault or (connection.connected and f"MQTT {connection.protocol}"))
    finally:
        connection.stop()


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, "MQTT 5"),
        ({"protocol": "3.1.1"}, "MQTT 3.1.1"),
        ({"username": "stranger"}, "login refused: Not authorized"),
        ({"username": "stranger", "protocol": "3.1.1"}, "login refused: Not authorized"),
        ({"ca_file": None}, "TLS failed: unable to get local issuer certificate"),
        ({"host": "localhost"}, "TLS failed: Hostname mismatch"),
        ({"ca_file": None, "tls": False}, "closed without an answer; check tls"),
    ],
)
def test_the_real_cause_of_a_failed_connection_is_named(etc, tmp_path, change, expected):
    with ward_broker(etc, tmp_path) as broker:
        assert outcome(broker, **login(etc, "daemon") | change).startswith(expected)


def test_the_recipe_leaves_every_file_readable_by_the_brokers_own_user(etc):
    """The umask stands in for Mosquitto 2.0.16 and later, whose `mosquitto_passwd` makes a private file."""
    if sys.platform != "linux" or os.geteuid() or "\nmosquitto:" not in Path("/etc/passwd").read_text():
        pytest.skip("needs root, and the user mosquitto")
    recipe = re.search(r"```sh\n(cp .*?)```", (ROOT / "docs" / "broker.md").read_text(), re.S)[1]
    prelude = """umask 077
        systemctl() { :; }
        mosquitto_passwd() { printf '%s\\n' "$WORD" "$WORD" | command mosquitto_passwd "$@"; }
    """
    with tempfile.TemporaryDirectory() as name:  # pytest's own folders admit no other user
        (folder := Path(name)).chmod(0o755)
        shutil.copytree(etc / "certs", folder / "certs")
        script = prelude + recipe.replace("/etc/mosquitto", name)
        subprocess.run(["sh", "-ec", script], cwd=ROOT, env=os.environ | {"WORD": PASSWORD}, check=True)
        broker = ward_broker(folder, folder)
        [settings] = folder.glob("mosquitto-*.conf")
        settings.write_text(settings.read_text().replace("user root", "user mosquitto"))
        with broker:
            assert outcome(broker, **login(etc, "daemon")) == "MQTT 5"
            assert "Uid:\t0\t" not in Path(f"/proc/{broker.child.pid}/status").read_text()


def test_client_certificates(etc, tmp_path):
    certificate = {"cert_file": etc / "certs/client.crt", "key_file": etc / "certs/client.key"}
    with ward_broker(etc, tmp_path, client_certificates=True) as broker:
        assert outcome(broker, **login(etc, "daemon", **certificate)) == "MQTT 5"
        assert not outcome(broker, **login(etc, "daemon")).startswith("MQTT")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"username": "a", "password_env": "GAITSTREAM_UNSET"}, "mqtt.password_env: no environment variable"),
        ({"username": "a", "password_file": "gone.txt"}, "mqtt.password_file: gone.txt: No such file"),
        ({"tls": True, "ca_file": __file__}, "mqtt.ca_file: .* cannot be used"),
        ({"tls": True, "cert_file": __file__}, "mqtt.cert_file: .* cannot be used"),
    ],
)
def test_unusable_credentials_are_refused_at_the_start(settings, message):
    with pytest.raises(InputError, match=message):
        Connection(MqttSettings(**settings), "test", lambda _: None)
