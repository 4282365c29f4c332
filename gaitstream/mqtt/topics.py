"""Every topic's name. The configuration has made sure that each part is one plain level."""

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
        """`leaf` is an event's type, `state`, `ack`, `request`, `history`, `clip` or `frames`."""
        return f"{ROOT}/{self.site}/{room}/{leaf}"

    def delivery_probe(self, client_id: str) -> str:
        """Outside the site's topics, as it concerns no subscriber."""
        return f"{ROOT}-receipt/{self.site}/{client_id}"

    def _of_daemon(self, leaf: str) -> str:
        return f"{ROOT}/{self.site}/{leaf}" + (f"/{self.instance}" if self.instance else "")
