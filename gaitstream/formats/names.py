"""Names of columns, joints and markers in a form that can be compared."""

import re
from functools import lru_cache


def normalise_name(name: str) -> str:
    """A name in lower case, with only its ASCII letters and digits. The prefix micro becomes u."""
    return _normalised(name[:256])  # cut first, so that the cache stays small


@lru_cache(maxsize=4096)
def _normalised(name: str) -> str:
    name = name.lower().replace("\N{MICRO SIGN}", "u").replace("\N{GREEK SMALL LETTER MU}", "u")
    return re.sub(r"[^a-z0-9]", "", name)
