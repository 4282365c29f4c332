"""uvicorn's HTTP connections, bounded: it lets one that never sends a request stay for good."""

import asyncio
import time

from uvicorn.protocols.http.h11_impl import H11Protocol

MAX_CONNECTIONS = 256  # Windows can wait on 512 sockets


class BoundedHttp(H11Protocol):
    """An HTTP connection that closes the oldest one when there are too many. A browser opens another."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        self.opened_s = time.monotonic()
        super().connection_made(transport)
        if len(self.connections) > MAX_CONNECTIONS:
            connections = [other for other in self.connections if isinstance(other, BoundedHttp)]
            oldest = min(connections, key=lambda other: other.opened_s)
            self.connections.discard(oldest)
            oldest.transport.abort()
