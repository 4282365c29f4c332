"""The configuration's tables for the broker."""

import re
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, Field, model_validator

from gaitstream.config.table import FilePath, LoginSettings, StrictModel

DEFAULT_HOST = "127.0.0.1"
FAILOVER_KEEPALIVE_S = 5  # a node that hangs is left after twice this at most
_ADDRESS = re.compile(r"(?:\[([0-9A-Fa-f.]*:[\w:.%]+)\]|([\w.-]{1,253}))(?::([0-9]{1,5}))?")


class Address(NamedTuple):
    """A broker's host and port."""

    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def _parse_address(text: str, default_port: int) -> Address:
    # The text is not repeated: a URL may hold a password.
    if not (match := _ADDRESS.fullmatch(text)):
        raise ValueError('should be like "node1", "node1:1883" or "[fd00::1]:1883", with no scheme or login')
    if match[3] and not 1 <= int(match[3]) <= 65535:
        raise ValueError("the port should be 1 to 65535")
    return Address((match[1] or match[2]).lower(), int(match[3] or default_port))


def _check_address(text: str) -> str:
    _parse_address(text, 1)
    return text


class MqttSettings(LoginSettings):
    """`[mqtt]`: an external broker, or the nodes of a cluster."""

    host: str = Field(DEFAULT_HOST, min_length=1)
    port: int | None = Field(None, ge=1, le=65535)
    brokers: tuple[Annotated[str, AfterValidator(_check_address)], ...] = Field((), max_length=16)
    escape_topics: bool = False
    protocol: Literal["auto", "5", "3.1.1"] = "auto"
    tls: bool = False
    ca_file: FilePath | None = None
    cert_file: FilePath | None = None
    key_file: FilePath | None = None
    keepalive_s: int = Field(15, ge=2, le=3600)
    resend_s: float = Field(10.0, ge=0.0, le=3600.0)

    @property
    def addresses(self) -> list[Address]:
        port = self.port or (8883 if self.tls else 1883)
        return [_parse_address(text, port) for text in self.brokers] or [Address(self.host, port)]

    @model_validator(mode="before")
    @classmethod
    def _default_keepalive(cls, keys: Any) -> Any:
        """Shorten the default keepalive where there are other nodes to fail over to."""
        if isinstance(keys, dict) and keys.get("brokers"):
            return {"keepalive_s": FAILOVER_KEEPALIVE_S, **keys}
        return keys

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.brokers and self.host != DEFAULT_HOST:
            raise ValueError("give host or brokers, not both")
        if repeated := [address for address in self.addresses if self.addresses.count(address) > 1]:
            raise ValueError(f"brokers: {repeated[0]} is there twice")
        if (self.ca_file or self.cert_file) and not self.tls:
            raise ValueError("ca_file and cert_file need tls = true")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        return self


class EmbeddedBrokerSettings(StrictModel):
    """`[embedded_broker]`: the daemon's own broker, which runs when there is no `[mqtt]`."""

    port: int = Field(1883, ge=1, le=65535)
