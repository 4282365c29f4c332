"""All that the daemon says beyond its broker, and only if it is configured to: notifications, a heartbeat."""

from __future__ import annotations

from typing import Any

from gaitstream.config.settings import Config
from gaitstream.daemon.site import Site
from gaitstream.notify.channel import channels_of
from gaitstream.notify.heartbeat import Heartbeat, heartbeat_url
from gaitstream.notify.sender import NotificationSender


class Notifier:
    def __init__(self, config: Config) -> None:
        """Refuses a bad address before anything has been started."""
        self._senders = {name: channel.send for name, channel in channels_of(config).items()}
        url = heartbeat_url(config)
        self._heartbeat = Heartbeat(url, config.heartbeat_every_s) if url else None

    def start(self, site: Site) -> None:
        self._site = site
        self._post = NotificationSender(site.escalations, self._senders)

    def tick(self, connected: bool) -> None:
        self._post.tick()
        if self._heartbeat:
            self._heartbeat.tick(lambda: self._trouble() if connected else "the broker is out of reach")

    def _trouble(self) -> str | None:
        if self._site.store.fault:
            return "history cannot be saved"
        if failing := [each["name"] for each in self._post.status() if each["fault"] and each["waiting"]]:
            return f"{failing[0]} cannot be told"
        unwatched = (
            name for name, room in self._site.rooms.items() if room.status in ("starting", "offline")
        )
        return next((f"{name} is not monitored" for name in unwatched), None)

    def stats(self) -> dict[str, Any]:
        return {
            "notify": self._post.status(),
            "heartbeat": self._heartbeat and {"fault": self._heartbeat.fault},
        }

    def stop(self) -> None:
        self._post.stop()
