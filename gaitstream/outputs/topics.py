"""Every topic's name. The configuration has made sure that each part is one plain level."""

import hashlib
import re
from dataclasses import dataclass

ROOT = "gaitstream"


@dataclass(frozen=True)
class Topics:
    site: str
    instance: str | None = None

    @property
    def status(self) -> str:
        return self._of_daemon("status")

    @property
    def stats(self) -> str:
        return self._of_daemon("stats")

    def of_room(self, room: str, leaf: str) -> str:
        """`leaf` is an event's type, `state`, `ack` or `frames`."""
        return f"{ROOT}/{self.site}/{room}/{leaf}"

    def _of_daemon(self, leaf: str) -> str:
        return f"{ROOT}/{self.site}/{leaf}" + (f"/{self.instance}" if self.instance else "")


def folder_name(room: str) -> str:
    """A room's name as one harmless part of a path, on any system."""
    return f"{re.sub(r'[^A-Za-z0-9_-]+', '_', room)}-{hashlib.sha256(room.encode()).hexdigest()[:6]}"
