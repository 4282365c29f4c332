"""Colours and text that all plots share."""

from typing import Any

ALERT_COLOUR = "#b3121b"
LEG_STYLES: dict[str, dict[str, Any]] = {
    "left": {"color": "#0b62d6"},
    "right": {"color": "#b85400", "linestyle": "--"},
}


def plain_text(text: str) -> str:
    """Printable text with its dollar signs escaped, which Matplotlib would read as mathematics."""
    return "".join(c if c.isprintable() else "?" for c in text).replace("$", r"\$")
