"""paho's client, reading in bulk.

paho takes four system calls and several objects to read a message, which for a ward's frames is most of a
core. This reads all that has arrived at once, and hands plain QoS 0 messages straight on. Every other
packet still goes through paho.
"""

from __future__ import annotations

import socket
from collections.abc import Callable
from contextlib import suppress

import paho.mqtt.client as paho
from paho.mqtt.enums import MQTTErrorCode

READ_BYTES = 1 << 16
_PLAIN_PUBLISH = 0x30  # QoS 0, not retained


class BulkClient(paho.Client):
    on_plain: Callable[[str, bytes, bool], None]
    _unread = b""
    _at = 0

    def apply_limits(self, in_flight: int, keepalive_s: int | None) -> None:
        """The CONNACK's terms. paho's setters refuse a client that has connected."""
        self._max_inflight_messages = in_flight
        if keepalive_s is not None:
            self._keepalive = keepalive_s

    def oldest_unanswered(self) -> int | None:
        """A message id."""
        with self._out_message_mutex:
            return next(iter(self._out_messages), None)

    def unanswered(self) -> list[paho.MQTTMessage]:
        with self._out_message_mutex:
            return list(self._out_messages.values())

    def topic_of(self, mid: int) -> str | None:
        """Of a message at QoS 1, until its answer has been handled."""
        return message.topic if (message := self._out_messages.get(mid)) else None

    def _sock_recv(self, bufsize: int) -> bytes:
        if self._at == len(self._unread):
            self._unread = super()._sock_recv(max(bufsize, READ_BYTES))
            self._at = 0
        data = self._unread[self._at : self._at + bufsize]
        self._at += len(data)
        return data

    def loop_read(self, max_packets: int = 1) -> MQTTErrorCode:
        if self._sock is not None and self._at == len(self._unread):
            with suppress(OSError):  # paho meets it again, and knows what each one means
                self._unread = self._sock.recv(READ_BYTES)
                self._at = 0
        if self._at == len(self._unread):
            return super().loop_read(max_packets)
        while self._at < len(self._unread):
            if not self._in_packet["command"] and self._take_plain():
                continue
            if (code := self._packet_read()) > 0:  # below 0, the rest of a packet is still to come
                return self._loop_rc_handle(code)
        return MQTTErrorCode.MQTT_ERR_SUCCESS

    def _take_plain(self) -> bool:
        """A whole message of 128 to 16,383 bytes or a shorter one, with no properties."""
        data = self._unread
        at = self._at
        if data[at] != _PLAIN_PUBLISH or len(data) - at < 6:
            return False
        size = data[at + 1]
        start = at + 2
        if size & 128:
            size = size & 127 | data[start] << 7
            start = start + 1
        name_end = start + 2 + (data[start] << 8 | data[start + 1])
        first = name_end + (self._protocol == paho.MQTTv5)
        end = start + size
        if size >= 1 << 14 or not first <= end <= len(data) or any(data[name_end:first]):
            return False
        self._at = end
        self.on_plain(data[start + 2 : name_end].decode(errors="replace"), data[first:end], False)
        return True


def disable_nagle(client: paho.Client) -> None:
    """Nagle's algorithm would hold a small message back for tens of milliseconds."""
    if isinstance(stream := client.socket(), socket.socket):
        stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
