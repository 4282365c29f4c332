"""A recipient's URL as Apprise reads it, checked by parsing alone against what was written.

A URL that would go to another server or login than the one written, or to nobody, is refused. One that
still reaches its recipient only has `warnings`, since a daemon that does not start tells nobody.
"""

import re
from copy import deepcopy
from typing import Any
from urllib.parse import unquote, urlsplit

from gaitstream.errors import InputError
from gaitstream.notify.library_log import recording, silence_http_libraries
from gaitstream.notify.priority import SCALES

RESPONSE_WAIT_S = 30.0  # with Apprise's 4 s, a slow server gets a message again that it has taken

_PARTS = re.compile(r"(?P<scheme>[^:]*):[/\\]*(?P<authority>[^/?]*)(?P<path>[^?]*)\??(?P<query>.*)")
_HOST_AND_PORT = re.compile(r"(?P<host>\[[^\]]*\]|[^:]*)(?::(?P<port>.*))?")
_ENDPOINT = re.compile(r"notify_\w*url")  # how a plugin names the address of a fixed server
_MAIL_PORTS = ("25", "465", "587", "2525")
_TOPICS = re.compile(r"[\w,-]+", re.ASCII)
_ESCAPING = "in a login, write @ as %40, / as %2F, : as %3A, # as %23 and ? as %3F"


class ServiceUrl:
    """One checked URL, from which Apprise's plugin is made anew for each message."""

    def __init__(self, key: str, url: str) -> None:
        """Raises `InputError` for an unusable URL. `key` is the recipient's place in the configuration."""
        silence_http_libraries()
        import apprise  # only here, since it takes time and memory
        from apprise.plugins import url_to_dict
        from apprise.utils.parse import parse_urls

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
        self._instantiate = apprise.Apprise.instantiate
        with recording() as parsing:
            urls = parse_urls(url)
            is_one = len(urls) == 1 and "\n" not in url
            self._arguments = (url_to_dict(urls[0]) if is_one else None) or {}
            self._read: Any = self.plugin() if self._arguments else None
        if self._read is None or not (parts := _PARTS.fullmatch(urls[0])):
            advice = _ESCAPING if "@" in url else "give one, like ntfys://HOST/TOPIC"
            raise InputError(f"{key}: its URL is not one that Apprise knows; {advice}")
        self._written = parts
        self._options: dict[str, str] = self._arguments.get("qsd", {})
        self.service = type(self._read).__name__
        if misreading := self._misreading():
            raise InputError(f"{key}: its URL would be misread: {misreading}")
        self.warnings = ["Apprise ignores a part of its URL, such as a target"] if parsing.warned else []
        self._scale = SCALES.get(self.service)
        self._level = self._priority_level()
        self._arguments["optional"] = False  # or a failure would pass for a success
        self._arguments["retry"] = 0  # the sender does that
        self._arguments.setdefault("rto", RESPONSE_WAIT_S)
        if self.service == "NotifyEmail":  # which has only this time-out
            self._arguments.setdefault("cto", RESPONSE_WAIT_S)

    def plugin(self, **changes: str) -> Any:
        """A new Apprise plugin for it, as an earlier call may still hang in the last."""
        return self._instantiate(deepcopy(self._arguments) | changes, asset=self._asset)

    def has_option(self, name: str) -> bool:
        return bool(self._options.get(name))

    def priority_for(self, severity: str) -> dict[str, str]:
        """The change to the plugin that makes a message ring as its severity asks."""
        if self._scale is None:
            return {}
        level = self._scale.ordinary if self._level is None else self._level
        return {"priority": self._scale.word_for(level, severity)}

    def _priority_level(self) -> int | None:
        word = self._options.get("priority")
        if not (word and self._scale):
            return None
        if (level := self._scale.level_of(word)) is None:
            words = ", ".join(each.split()[0] for each in self._scale.levels)
            self.warnings.append(f"its priority is none of {words}, so a fall rings as any message does")
            return self._scale.ordinary
        return level

    @property
    def destination(self) -> str:
        """The host that its messages go to, or else the service's name. It holds no secret."""
        plugin = self._read
        if self.service == "NotifyNtfy" and plugin.mode == "cloud":
            return str(urlsplit(plugin.cloud_notify_url).hostname)
        if self.service == "NotifyEmail":
            return f"{plugin.smtp_host}:{plugin.port}"
        # Many services keep a token in the host's place, which Apprise then masks.
        if self._names_a_server and plugin.host and plugin.host in plugin.url(privacy=True):
            return f"{plugin.host}:{plugin.port}" if plugin.port else str(plugin.host)
        endpoints = (str(value) for name, value in vars(type(plugin)).items() if _ENDPOINT.fullmatch(name))
        hosts = {found[1] for each in endpoints if (found := re.match(r"https?://([\w.-]+)(?:/|$)", each))}
        return hosts.pop() if len(hosts) == 1 else f"{plugin.service_name}'s own server"

    @property
    def _names_a_server(self) -> bool:
        """Whether this service's URLs can have a server's address."""
        return any("{host}" in template for template in self._read.templates)

    def _misreading(self) -> str | None:
        """How Apprise's reading differs from what was meant, or None."""
        is_native = self._written["scheme"].lower() in ("http", "https")  # matched whole by its plugin
        if self._names_a_server and not is_native and self._has_broken_login():
            return f"its login, host or port is not taken whole; {_ESCAPING}"
        if self.service == "NotifyNtfy":
            if self._read.mode == "cloud" and not self._means_public_ntfy():
                return "it would go to the public ntfy server; write it as ntfys://HOST/TOPIC"
            if not self._read.topics:
                return "it names no topic of up to 64 letters, digits, - and _; write ntfys://HOST/TOPIC"
        if self.service == "NotifyEmail" and not (self._read.targets and self._read.smtp_host):
            return "it names no mail server, or no address to send to"
        return None

    def _has_broken_login(self) -> bool:
        """Whether a character in the login has ended it early, so that a part of it is taken for the host."""
        authority = self._written["authority"]
        login, _, address = authority.rpartition("@")
        host, port = _HOST_AND_PORT.fullmatch(address).groups()  # type: ignore[union-attr]
        read_host = (self._read.host or "").lower()
        read_password = self._read.password or ""
        password = unquote(login.partition(":")[2])
        has_option_instead = self._options.keys() & {"pass", "password"}
        is_cut = read_password and password.startswith(read_password) and password != read_password
        return bool(
            "#" in login
            or ("@" in login and read_host != host.lower())
            or (is_cut and not has_option_instead)
            or (port and not (port.isdecimal() and 0 < int(port) < 65_536))
            or any("@" in option for option in self._options)
            or self._path_ends_a_login(host, port)
        )

    def _path_ends_a_login(self, host: str, port: str | None) -> bool:
        """Whether an @ in the path is the end of a login with a / in it, and not a part of an address."""
        if "@" not in self._written["path"]:
            return False
        if self.service == "NotifyNtfy":
            return True
        if self.service == "NotifyEmail":
            if port in _MAIL_PORTS or ("from" in self._options and "to" not in self._options):
                return False  # the path names a recipient
            if port and "to" in self._options and "@" not in self._written["authority"]:
                return True
        is_bare_word = re.fullmatch(r"[^.\[]+", host) and host.lower() != "localhost"
        has_text_before = re.search(r"[^/]@", self._written["path"])  # unlike a chat's /@user
        return bool(is_bare_word and has_text_before and ":" in self._written["authority"])

    def _means_public_ntfy(self) -> bool:
        """Whether the URL names the public server, or no server at all."""
        address = self._written["authority"].rpartition("@")[2].lower()
        if address == self.destination:
            return True
        has_more_topics = self._written["path"].strip("/") or "to" in self._options
        is_topic = _TOPICS.fullmatch(address) and address != "localhost"
        return not address or bool(is_topic and ("mode" in self._options or not has_more_topics))
