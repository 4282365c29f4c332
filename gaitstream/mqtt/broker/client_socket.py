"""One client's socket at the embedded broker."""

import asyncio
import time

from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter

CONNECT_WAIT_S = 10.0
MAX_PACKET_BYTES = 1 << 20
CHECK_EVERY_S = 0.5
DRAIN_S = 0.02  # for amqtt to handle a leaving client's last packets
_MQTT_5_HEADER = b"\0\4MQTT\5"  # the protocol name and level in a CONNECT packet


class ClientSocket(StreamReaderAdapter, StreamWriterAdapter):  # type: ignore[misc]
    """amqtt's reader and writer for one client, with a packet size limit, a timeout and `abort`."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        StreamReaderAdapter.__init__(self, reader)
        StreamWriterAdapter.__init__(self, writer)
        self._transport = writer.transport
        self._last_read_s = time.monotonic()
        self._first_bytes = b""
        self.timeout_s: float | None = CONNECT_WAIT_S  # the longest silence allowed
        self.ended = asyncio.Event()  # the broker has finished with it, last will included

    @property
    def speaks_mqtt_5(self) -> bool:
        return _MQTT_5_HEADER in self._first_bytes

    async def read(self, n: int = -1) -> bytes:
        if n > MAX_PACKET_BYTES:
            self.abort()
            raise ConnectionAbortedError("the packet is too large")
        try:
            data: bytes = await super().read(n)
        except (EOFError, OSError):
            await asyncio.sleep(DRAIN_S)  # at the end amqtt cancels whatever it has not yet handled
            raise
        self._last_read_s = time.monotonic()
        if len(self._first_bytes) < 16:
            self._first_bytes += data[:16]
        return data

    async def close(self) -> None:
        self.abort()  # amqtt would wait for a stalled client to read what is left

    def abort(self) -> None:
        self.is_closed = True
        self._transport.abort()

    async def abort_when_silent(self) -> None:
        while self.timeout_s is None or time.monotonic() - self._last_read_s <= self.timeout_s:
            await asyncio.sleep(CHECK_EVERY_S)
        self.abort()
