"""One recipient's service, through Apprise. Its URL is a secret, so Apprise's words are not passed on."""

from __future__ import annotations

import re

from gaitstream.config.notify import Recipient
from gaitstream.config.secrets import read_secret
from gaitstream.config.settings import Config
from gaitstream.errors import InputError
from gaitstream.logs import silence

_TYPES = {"info": "info", "warning": "warning"}
_MENTION = re.compile(r"@(?=everyone|here|all\b|channel|room\b)|(?<=<)@", re.IGNORECASE)
_STATUS = re.compile(r"\b(?:error|status|code)[=: ]+([45]\d\d)\b", re.IGNORECASE)


def silence_http_libraries() -> None:
    silence("apprise", "urllib3", "requests_oauthlib", "oauthlib")


class Channel:
    def __init__(self, key: str, recipient: Recipient) -> None:
        given = recipient.url.get_secret_value() if recipient.url else None
        self._url = (given or read_secret(f"{key}.url", recipient.url_file, recipient.url_env) or "").strip()
        silence_http_libraries()
        import apprise  # only here, since it takes time and memory

        # No image, or the phone would fetch Apprise's logo; and no thread pool, which would outlive a stop.
        self._asset = apprise.AppriseAsset(
            app_id="gaitstream",
            app_desc="gaitstream",
            app_url="",
            image_url_mask="",
            image_url_logo="",
            async_mode=False,
            interpret_emojis=False,
            service_timeout=0,
        )
        self._new = apprise.Apprise
        found = self._new(asset=self._asset)
        if "\n" in self._url or not found.add(self._url) or len(found) != 1:
            raise InputError(
                f"{key}: its URL is not one that Apprise knows; give one, like ntfys://HOST/TOPIC"
            )

    def send(self, title: str, body: str, severity: str) -> str | None:
        """Blocks. Returns why it failed, or None."""
        service = self._new(self._url, asset=self._asset)  # an earlier call may still hang in the last one
        with service.notify(
            body=_MENTION.sub("@\u2060", body.encode(errors="replace").decode()),
            title=title,
            notify_type=_TYPES.get(severity, "failure"),
            body_format="text",
        ) as result:
            return None if result else _cause(" ".join(entry.message for entry in result.logs()))


def _cause(said: str) -> str:
    if status := _STATUS.search(said):
        return f"the service answered with status {status[1]}"
    return "the service cannot be reached" if "connection" in said.lower() else "the service did not take it"


def channels_of(config: Config) -> dict[str, Channel]:
    return {
        name: Channel(f"notify[{index}]", recipient)
        for index, (name, recipient) in enumerate(config.recipients.items())
    }
