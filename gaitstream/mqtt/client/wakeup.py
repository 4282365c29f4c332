"""How other threads wake one that waits on a socket."""

import select
import socket
from contextlib import suppress


class Wakeup:
    """Like `threading.Event`, but `select` can wait on its `socket` together with others."""

    def __init__(self) -> None:
        self.socket, self._sender = socket.socketpair()  # on Windows only sockets can be waited on
        for end in (self.socket, self._sender):
            end.setblocking(False)

    def set(self) -> None:
        with suppress(OSError):  # with a full buffer it is already set
            self._sender.send(b"\0")

    def wait(self, wait_s: float) -> None:
        """Wait until it is set, for at most `wait_s`, and clear it."""
        if select.select([self.socket], [], [], wait_s)[0]:
            self.clear()

    def clear(self) -> None:
        with suppress(OSError):
            self.socket.recv(4096)

    def close(self) -> None:
        self.socket.close()
        self._sender.close()
