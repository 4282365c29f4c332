"""The second ntfy topic of a recipient, to which their Acknowledge button posts its token.

The button carries only the token, since whoever can read a message can read its button. So on a server with
logins, everyone must be allowed to write to the reply topic, and the URL's login to read it.
"""

import hashlib
import json
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from gaitstream.notify.failures import Refusal, error_cause, status_cause

if TYPE_CHECKING:
    import requests

SUFFIX = "-ack"
MAX_TOPIC_LENGTH = 64
CONNECT_WAIT_S = 10.0
SILENCE_S = 100.0  # ntfy sends a line every 45 s
_DENIED = (401, 403)


class ReplyTopic:
    """A reply topic's address and login. Its name is as secret as the topic's own."""

    def __init__(self, plugin: Any) -> None:
        """`plugin` is Apprise's for the recipient's URL."""
        address = urlsplit(plugin.cloud_notify_url if plugin.mode == "cloud" else plugin.request_url)
        topic = min(plugin.topics)
        if len(topic + SUFFIX) > MAX_TOPIC_LENGTH:
            topic = hashlib.sha256(topic.encode()).hexdigest()[:32]
        self._url = f"{address.scheme}://{address.netloc}/{topic}{SUFFIX}"
        self._verify = plugin.verify_certificate
        has_token = plugin.auth == "token"
        self._login = None if has_token else plugin.request_auth
        self._headers = {"Authorization": f"Bearer {plugin.token}"} if has_token else {}

    def button(self, token: str) -> str:
        """A message's actions, as ntfy takes them."""
        action = {"action": "http", "label": "Acknowledge", "url": self._url, "method": "POST", "body": token}
        return json.dumps([action | {"clear": True}])

    def subscribe(self, since: str) -> "requests.Response":
        """Open the stream of replies, from a message's id or from `all` that the server has kept."""
        import requests

        return requests.get(
            f"{self._url}/json",
            params={"since": since},
            headers=self._headers | {"Accept-Encoding": "identity"},
            auth=self._login,
            verify=self._verify,
            timeout=(CONNECT_WAIT_S, SILENCE_S),
            stream=True,
            allow_redirects=False,
        )

    def write_fault(self) -> str | None:
        """Why the server would deny a tap, or None. It blocks, and uses up none of the day's messages."""
        import requests

        with requests.post(
            self._url,
            headers={"X-Priority": "none"},  # which the server refuses, after it has checked access
            verify=self._verify,
            timeout=CONNECT_WAIT_S,
            stream=True,
            allow_redirects=False,
        ) as response:
            if response.status_code in _DENIED:
                return Refusal(f"the server does not let everyone write to the topic that ends in {SUFFIX}")
        return None

    def check(self) -> str | None:
        """Why the button would not work, or None. It blocks."""
        import requests

        try:
            with self.subscribe("all") as response:
                return read_fault(response.status_code) or self.write_fault()
        except requests.RequestException as error:
            return error_cause("the server", error)


def read_fault(status: int) -> str | None:
    """Why a subscription that got this status has failed, or None."""
    if status in _DENIED:
        return Refusal(f"the server does not let the URL's login read the topic that ends in {SUFFIX}")
    return None if status == 200 else status_cause("the server", status)
