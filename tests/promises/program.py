"""One version of gaitstream, driven from outside as its users drive it."""

import json
import os
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import closing
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from typer.testing import CliRunner

from tests.promises.names import app
from tools.reliability.harness import COMMAND, Process, write_config

RELEASED = Path(__file__).with_name("released")
RELEASES = ("ca1d4e7", "d415430")
SITE = "gaitstream/ward3"
START_S = datetime(2026, 3, 2, 9, tzinfo=UTC).timestamp()  # the first day in every released file
DAY_S = 86_400
# The daemon dates walks and counts its downtime by the wall clock, so it is given another one.
_SHIFTED = "import runpy, time; now = time.time; time.time = lambda: now() + {}; runpy.{}"


class Program:
    """The installed command, unless the checkout of another version is given."""

    def __init__(self, checkout=None):
        # -P keeps the working folder, which may be today's checkout, from hiding the other one.
        self.python = [sys.executable, "-P"]
        self.command = [*self.python, "-m", "gaitstream"] if checkout else [COMMAND]
        self._entry = "run_module('gaitstream')" if checkout else f"run_path({COMMAND!r}, None, '__main__')"
        self.environment = {"PYTHONPATH": str(checkout)} if checkout else {}

    def output(self, arguments, folder=None):
        result = subprocess.run(
            list(map(str, arguments)),
            cwd=folder,
            env=os.environ | self.environment,
            capture_output=True,
            encoding="utf-8",
            timeout=300,
        )
        assert result.returncode == 0, result.stderr
        return result.stdout

    def run(self, *arguments, folder=None):
        return self.output([*self.command, *arguments], folder)

    def replay(self, *arguments, folder=None):
        return list(map(json.loads, self.run("replay", "--json", *arguments, folder=folder).splitlines()))

    def serving(self, name, config, *arguments, unix_s=None):
        """A command that stays up. With `unix_s`, its wall clock starts then."""
        command = self.command
        if unix_s:
            command = [*self.python, "-c", _SHIFTED.format(unix_s - time.time(), self._entry)]
        arguments = [*command, name, "--config", str(config), *map(str, arguments)]
        return Process(arguments, config.with_name(f"{config.stem}-{name}.log"), self.environment)


TODAY = Program()


def in_process(*arguments):
    """A command's output, without the second that a new process takes. Not for one that sets up logging."""
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


class Webhooks(ThreadingHTTPServer):
    """Notification and heartbeat services on loopback. Those named in `down` answer 503."""

    def __init__(self, down=()):
        super().__init__(("127.0.0.1", 0), _Webhook)
        self.down = down
        self.calls = []
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def url(self, name, scheme="json"):
        return f"{scheme}://127.0.0.1:{self.server_port}/{name}"

    def bodies(self, name):
        return [body for _, called, body in list(self.calls) if called == name]


class _Webhook(BaseHTTPRequestHandler):
    def do_POST(self):
        name = self.path.strip("/")
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        self.server.calls.append((self.command, name, json.loads(body or "null")))
        self.send_response(503 if name in self.server.down else 200)
        self.end_headers()

    def do_GET(self):
        self.do_POST()

    def log_message(self, *_):
        pass


def configure(path, broker, rooms, notify=(), **tables):
    write_config(path, broker.port, rooms, **tables)
    with path.open("a", encoding="utf-8") as file:
        for recipient in notify:
            file.write("[[notify]]\n")
            file.writelines(f"{key} = {json.dumps(value)}\n" for key, value in recipient.items())
    return path


def recipients(webhooks):
    """Those for whom the released notifications wait."""
    rules = {
        "desk": {},
        "nurse": {"after_s": 3600, "rooms": ["fell"]},
        "pager": {"rooms": ["limp"]},
        "doctor": {"after_s": 0.1, "rooms": ["limp"]},
    }
    return [{"name": name, "url": webhooks.url(name), **rule} for name, rule in rules.items()]


def released(release, name):
    return json.loads((RELEASED / release / name).read_text(encoding="utf-8"))


def query(database, statement):
    with closing(sqlite3.connect(database)) as connection:
        return connection.execute(statement).fetchall()


def of_type(kind, events):
    return [event for event in events if event["type"] == kind]


def network_room(name, **more):
    return {"name": name, "source": "network", "offline_after_s": 3600, **more}


def replay_room(name, *files, **more):
    return {"name": name, "source": "replay", "files": files, "speed": 0, **more}


def acknowledge(carer, room, alert_id, **more):
    message = json.dumps({"alert_id": alert_id, "by": "ward desk", **more})
    carer.client.publish(f"{SITE}/{room}/ack", message, qos=1)


def request(carer, room, what, **more):
    carer.client.publish(f"{SITE}/{room}/request", json.dumps({"what": what, **more}), qos=1)


def ask(carer, room, what, **more):
    """The answer to a request for a history or a clip."""
    ref = str(time.monotonic_ns())
    request(carer, room, what, ref=ref, **more)
    return carer.wait(f"/{room}/{what}", lambda answer: answer["ref"] == ref)


def lost(old, new, where=""):
    """The places at which `new` lacks or changes what `old` holds. Further keys are no loss."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [
            place
            for key, value in old.items()
            for place in (lost(value, new[key], f"{where}/{key}") if key in new else [f"{where}/{key}: gone"])
        ]
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        pairs = enumerate(zip(old, new, strict=True))
        return [place for index, pair in pairs for place in lost(*pair, f"{where}/{index}")]
    return [] if old == new else [f"{where}: {old!r:.80} became {new!r:.80}"]
