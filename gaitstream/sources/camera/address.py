"""Where a camera is. Its URL is a secret, so no error repeats any part of it."""

import re
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from gaitstream.errors import InputError

SCHEMES = ("rtsp", "rtsps", "http", "https")
MAX_URL_CHARS = 1000  # FFmpeg cuts a longer one short


@dataclass(frozen=True)
class CameraAddress:
    """A network camera's URL, or else a USB camera's number or name."""

    url: str | None = field(default=None, repr=False)
    device: int | str = 0


def checked_url(text: str, key: str) -> str:
    """The URL as FFmpeg takes it. Raises `InputError` with the key and the cause."""
    scheme, _, rest = text.strip().partition("://")
    if scheme.lower() not in SCHEMES:
        raise InputError(f"{key}: a camera's URL begins with {', '.join(f'{each}://' for each in SCHEMES)}")
    if len(rest) > MAX_URL_CHARS or not rest.isprintable():
        raise InputError(f"{key}: a camera's URL is one line of up to {MAX_URL_CHARS} characters")
    _, at, place = re.split(r"[/?#]", rest)[0].rpartition("@")
    try:
        parts = urlsplit(f"//{place}")
        has_host = bool(parts.hostname) and parts.port != 0 and " " not in place
    except ValueError:
        has_host = False
    # Such a login would be taken for the host, and a part of the password be sent to it.
    is_login_cut = not at and "@" in rest and bool(re.match(r"[^=]*:[^=]*@", rest))
    if is_login_cut or not has_host:
        raise InputError(
            f"{key}: its host and port cannot be read. In a password, write / ? # as %2F %3F %23; "
            "after the host, write @ as %40"
        )
    return f"{scheme.lower()}://{rest}"
