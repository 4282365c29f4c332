"""One recipient's service, through Apprise. Its URL is a secret, so Apprise's messages are not passed on."""

import re

from gaitstream.config.notify import Recipient
from gaitstream.config.secrets import read_secret
from gaitstream.errors import InputError
from gaitstream.logs import silence

# Chat services would alert a whole group for these, so a word joiner is put after the @.
_MENTION = re.compile(r"@(?=everyone|here|all\b|channel|room\b)|(?<=<)@", re.IGNORECASE)
_STATUS = re.compile(r"\b(?:error|status|code)[=: ]+([45]\d\d)\b", re.IGNORECASE)


def silence_http_libraries() -> None:
    """Keep their logs, which can show a secret URL, out of ours."""
    silence("apprise", "urllib3", "requests_oauthlib", "oauthlib")


class Channel:
    """Sends messages to one recipient's URL."""

    def __init__(self, key: str, recipient: Recipient) -> None:
        """Raises `InputError` for an unusable URL. `key` is the recipient's place in the configuration."""
        if recipient.url:
            url = recipient.url.get_secret_value()
        else:
            url = read_secret(f"{key}.url", recipient.url_file, recipient.url_env) or ""
        self._url = url.strip()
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
        self._apprise_class = apprise.Apprise
        services = self._apprise_class(asset=self._asset)
        if "\n" in self._url or not services.add(self._url) or len(services) != 1:
            raise InputError(
                f"{key}: its URL is not one that Apprise knows; give one, like ntfys://HOST/TOPIC"
            )

    def send(self, title: str, body: str, severity: str) -> str | None:
        """Send one message, blocking. Returns why it failed, or None."""
        # A new one each time, as an earlier call may still hang in the last.
        service = self._apprise_class(self._url, asset=self._asset)
        with service.notify(
            body=_MENTION.sub("@\u2060", body.encode(errors="replace").decode()),
            title=title,
            notify_type=severity if severity in ("info", "warning") else "failure",
            body_format="text",
        ) as result:
            return None if result else _cause(" ".join(entry.message for entry in result.logs()))


def _cause(text: str) -> str:
    """Why sending failed, in our own words, from what Apprise logged."""
    if status := _STATUS.search(text):
        return f"the service answered with status {status[1]}"
    return "the service cannot be reached" if "connection" in text.lower() else "the service did not take it"
