"""An HTTP and an SMTP server on loopback."""

import email
import email.policy
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller

from gaitstream.mqtt.broker.embedded import LOOPBACK, free_port

SECRET = "s3cret-t0ken"


class Web:
    """It answers with `status` and `body`, and only while `open` is set. It redirects paths in `moved`."""

    def __init__(self):
        self.status = 200
        self.body = None
        self.moved = {}  # by path, the status and the new path
        self.open = threading.Event()
        self.calls = []
        self.open.set()
        web = self

        class Handler(BaseHTTPRequestHandler):
            def answer(self):
                body = self.rfile.read(int(self.headers.get("content-length", 0)))
                status, location = web.moved.get(self.path, (web.status, None))
                web.calls.append((self.path, status, body))
                web.open.wait()
                self.send_response(status)
                if location:
                    self.send_header("Location", location)
                self.end_headers()
                self.wfile.write(web.body or self.path.encode())  # services do repeat what they were sent

            do_GET = do_POST = answer

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer((LOOPBACK, 0), Handler)
        self._server.handle_error = lambda *_: None
        self.host = f"{LOOPBACK}:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.open.set()
        self._server.shutdown()
        self._server.server_close()

    def url(self, name):
        return f"json://user:{SECRET}@{self.host}/{name}/{SECRET}"

    def taken(self, name):
        calls = [call for call in list(self.calls) if call[0].startswith(f"/{name}") and call[1] == 200]
        return [body and json.loads(body) for _, _, body in calls]


class Mail:
    def __init__(self):
        self.messages = []
        self.answer = "250 OK"
        self._server = Controller(
            self, hostname=LOOPBACK, port=free_port(), server_hostname="test", ready_timeout=60
        )
        self.url = f"mailto://{LOOPBACK}:{self._server.port}?from=monitor@ward.test&to=nurse@ward.test"

    async def handle_DATA(self, _server, _session, envelope):
        self.messages.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return self.answer

    def __enter__(self):
        self._server.start()
        return self

    def __exit__(self, *_):
        self._server.stop()
