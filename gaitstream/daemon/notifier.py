"""What the daemon sends beyond its broker, and only if configured to: notifications and a heartbeat."""

from gaitstream.config.settings import Config
from gaitstream.daemon.site import Site
from gaitstream.events import JsonObject
from gaitstream.notify.channel import Channel
from gaitstream.notify.heartbeat import Heartbeat, heartbeat_url
from gaitstream.notify.sender import NotificationSender


class Notifier:
    """Drives a site's notifications and its heartbeat from the main loop."""

    def __init__(self, config: Config) -> None:
        """Raises `InputError` for a bad URL, before anything has been started."""
        self._channels = {
            name: Channel(f"notify[{index}]", recipient).send
            for index, (name, recipient) in enumerate(config.recipients.items())
        }
        url = heartbeat_url(config)
        self._heartbeat = Heartbeat(url, config.heartbeat_every_s) if url else None

    def start(self, site: Site) -> None:
        self._site = site
        self._sender = NotificationSender(site.escalations, self._channels)

    def tick(self, connected: bool) -> None:
        """Send what is due. `connected` is whether the broker is in reach."""
        self._sender.tick()
        if self._heartbeat:
            self._heartbeat.tick(lambda: self._fault_cause() if connected else "the broker is out of reach")

    def _fault_cause(self) -> str | None:
        """Why no heartbeat may be sent, or None if all is well."""
        if self._site.store.fault:
            return "history cannot be saved"
        for recipient in self._sender.status():
            if recipient["fault"] and recipient["waiting"]:
                return f"{recipient['name']} cannot be told"
        for name, room in self._site.rooms.items():
            if room.status in ("starting", "offline"):
                return f"{name} is not monitored"
        return None

    def stats(self) -> JsonObject:
        return {
            "notify": self._sender.status(),
            "heartbeat": self._heartbeat and {"fault": self._heartbeat.fault},
        }

    def stop(self) -> None:
        self._sender.stop()
