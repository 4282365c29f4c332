"""How other threads wake one that waits on a socket."""

import select
import socket
from contextlib import suppress


class Wakeup:
    def __init__(self) -> None:
        self.socket, self._button = socket.socketpair()  # on Windows only sockets can be waited on
        for end in (self.socket, self._button):
            end.setblocking(False)

    def set(self) -> None:
        with suppress(OSError):  # a full buffer is a bell that is already ringing
            self._button.send(b"\0")

    def wait(self, wait_s: float) -> None:
        if select.select([self.socket], [], [], wait_s)[0]:
            self.clear()

    def clear(self) -> None:
        with suppress(OSError):
            self.socket.recv(4096)

    def close(self) -> None:
        self.socket.close()
        self._button.close()
