"""The embedded broker, for a home with no other: amqtt on loopback, without logins, MQTT 3.1.1 only."""

import asyncio
import logging
import socket
import threading
from collections.abc import Coroutine, Iterator
from concurrent.futures import Future
from contextlib import contextmanager

from gaitstream.config.broker import MqttSettings
from gaitstream.config.settings import Config
from gaitstream.errors import InputError
from gaitstream.logs import silence

LOOPBACK = "127.0.0.1"
START_WAIT_S = 10.0
STOP_WAIT_S = 2.0


def free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as listener:
        return int(listener.getsockname()[1])


def broker_settings(config: Config) -> MqttSettings:
    """How to reach the broker that a configuration uses."""
    return config.mqtt or MqttSettings(host=LOOPBACK, port=config.embedded_broker.port, protocol="3.1.1")


@contextmanager
def embedded_broker(port: int) -> Iterator[None]:
    """Run the broker in a thread for the length of the `with` block."""
    from gaitstream.mqtt.broker.server import SessionBroker

    silence("amqtt", "transitions")  # they log tracebacks for every client that leaves
    try:
        # Not amqtt's own listener, which sets SO_REUSEADDR: on Windows that lets two daemons share a port.
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise InputError(
            f"embedded_broker.port: cannot listen on {LOOPBACK}:{port} ({error.strerror}). "
            "If a broker already runs there, add an [mqtt] table to use it."
        ) from error
    started: Future[None] = Future()
    stopping: Future[None] = Future()

    async def serve() -> None:
        loop = asyncio.get_running_loop()
        loop.set_exception_handler(lambda _, context: logging.getLogger(__name__).debug("%s", context))
        try:
            broker = SessionBroker()
            await broker.start()
            server = await asyncio.start_server(broker.serve, sock=listener)
        except Exception as error:
            started.set_exception(error)
            return
        started.set_result(None)
        await asyncio.wrap_future(stopping)
        await asyncio.sleep(0.1)  # lets the last messages reach their subscribers
        server.close()
        broker.abort_all()
        await asyncio.sleep(0.05)

    thread = threading.Thread(target=run_server, args=(serve(),), name="broker", daemon=True)
    with listener:
        thread.start()
        try:
            started.result(START_WAIT_S)
            yield
        finally:
            stopping.set_result(None)
            thread.join(STOP_WAIT_S)


def run_server(server: Coroutine[None, None, None]) -> None:
    """Run a server on a selector loop.

    On Windows' default loop, one aborted connection closes the listener (CPython 93821).
    """
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(server)
