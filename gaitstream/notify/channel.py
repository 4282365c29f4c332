"""One recipient's service, through Apprise. Its URL is a secret, so Apprise's messages are not passed on."""

import json
import re
from itertools import accumulate
from typing import Any

from gaitstream.config.notify import Recipient
from gaitstream.config.secrets import read_secret
from gaitstream.errors import InputError
from gaitstream.notify.failures import error_cause, status_cause
from gaitstream.notify.library_log import CallRecord, recording
from gaitstream.notify.reply_topic import ReplyTopic
from gaitstream.notify.service_url import ServiceUrl

# Chat services would alert a whole group for these, so a word joiner is put after the @.
_MENTION = re.compile(r"@(?=everyone|here|all\b|channel|room\b)|(?<=<)@", re.IGNORECASE)
_MARKUP = re.compile(r"[<>*`~|\[\]\\]|&(?=#?\w+;)|(?<![^\W_])_|_(?![^\W_])")
_FULL_WIDTH_OFFSET = 0xFEE0  # from an ASCII sign to its look-alike
# These have a field for the title, in which nothing is markup.
_PLAIN_TITLES = {f"Notify{name}" for name in ("Ntfy", "Pushover", "Gotify", "Email", "JSON", "XML", "Form")}
_KEEPS_MESSAGE = (307, 308)  # any other redirect is followed with an empty GET
_MIN_RETRY_S = {"NotifyPushover": 5.0}  # as the service asks
_NTFY_TEXT_BYTES = 4000  # as JSON; by default it refuses a text over 4096 bytes, and a request over 8192
_MIN_TEXT_CHARS = 1000  # Apprise gives 160 for an SMS, but gateways send a longer one in parts


class Channel:
    """Sends messages to one recipient's URL."""

    def __init__(self, key: str, recipient: Recipient) -> None:
        """Raises `InputError` for an unusable URL. `key` is the recipient's place in the configuration."""
        if recipient.url:
            url = recipient.url.get_secret_value()
        else:
            url = read_secret(f"{key}.url", recipient.url_file, recipient.url_env) or ""
        self.url = ServiceUrl(key, url.strip())
        self.min_retry_s = _MIN_RETRY_S.get(self.url.service, 0.0)
        self.reply_topic = self._reply_topic(key) if recipient.acknowledge else None

    def _reply_topic(self, key: str) -> ReplyTopic:
        plugin = self.url.plugin()
        if self.url.service != "NotifyNtfy":
            raise InputError(
                f"{key}.acknowledge: only ntfy has the button, and this URL is for {plugin.service_name}"
            )
        if self.url.has_option("actions"):
            raise InputError(
                f"{key}.acknowledge: the button takes the place of the URL's actions; remove one"
            )
        return ReplyTopic(plugin)

    def send(self, title: str, body: str, severity: str, token: str | None = None) -> str | None:
        """Send one message, blocking, with a button for `token`. Returns why it failed, or None."""
        changes = self.url.priority_for(severity)
        if token and self.reply_topic:
            changes["actions"] = self.reply_topic.button(token)
        plugin = self.url.plugin(**changes)
        may_follow = plugin.redirects
        plugin.redirects = False
        taken, call = self._notify(plugin, title, body, severity)
        if may_follow and call.statuses and call.statuses[-1] in _KEEPS_MESSAGE:
            taken, call = self._notify(self.url.plugin(**changes), title, body, severity)
            call.statuses = [status for status in call.statuses if status not in _KEEPS_MESSAGE]
        return _cause(taken, call)

    def _notify(self, plugin: Any, title: str, body: str, severity: str) -> tuple[bool, CallRecord]:
        """Whether Apprise says that the message was taken, and what it met."""
        import apprise

        title = _as_text(" ".join(title.split()))
        # Apprise escapes a title only where it becomes a part of the body.
        if plugin.title_maxlen > 0 and self.url.service not in _PLAIN_TITLES:
            title = _MARKUP.sub(lambda sign: chr(ord(sign[0]) + _FULL_WIDTH_OFFSET), title)
        with (
            recording() as call,
            apprise.Apprise(plugin, asset=plugin.asset).notify(
                body=self._fitted(_as_text(body), plugin),
                title=title,
                notify_type=severity if severity in ("info", "warning") else "failure",
                body_format="text",
            ) as result,
        ):
            return bool(result), call

    def _fitted(self, text: str, plugin: Any) -> str:
        """The text, cut if the service would refuse it for its length. What matters most comes first."""
        if self.url.service == "NotifyNtfy":
            sizes = accumulate(len(json.dumps(char)) - len('""') for char in text)
            most_chars = sum(size <= _NTFY_TEXT_BYTES for size in sizes)
        elif plugin.overflow_mode == "upstream":  # else the URL has Apprise split or cut it
            most_chars = max(_MIN_TEXT_CHARS, plugin.body_maxlen)
        else:
            return text
        return text if len(text) <= most_chars else f"{text[: most_chars - 3]}..."


def _as_text(text: str) -> str:
    return _MENTION.sub("@\u2060", text.encode(errors="replace").decode())


def _cause(taken: bool, call: CallRecord) -> str | None:
    """Why a call did not deliver its message, or None. Some plugins take a redirect for a success."""
    if redirects := [status for status in call.statuses if 300 <= status < 400]:
        return status_cause("the service", redirects[0])
    if taken:
        return None
    if errors := [status for status in call.statuses if status >= 400]:
        return status_cause("the service", errors[-1])
    return error_cause("the service", call.error) if call.error else "the service did not take it"
