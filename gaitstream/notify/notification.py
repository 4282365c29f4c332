"""One notification for one recipient, and its wording."""

import re
from datetime import datetime, tzinfo

from pydantic import BaseModel, Field

from gaitstream.alert_kinds import alert_kind
from gaitstream.events import Alert
from gaitstream.wording import describe_duration

_PLAIN_NAME = re.compile(r"(?:[^\W_]|[ ,-])+")  # services escape a message, but not all of them its title


class Notification(BaseModel):
    """A message that waits to be sent. It is saved, so its field names are stored keys."""

    recipient: str
    alert_id: str
    resident: str | None  # so that erasing them finds it
    severity: str
    title: str
    text: str
    made_s: float  # of the store's running time
    number: int
    escalation: bool = False  # only worth sending while nobody has acknowledged
    overtaken: bool = False  # the alert has since been acknowledged or cleared
    token: str | None = Field(None, repr=False)  # with which its recipient can acknowledge the alert
    tries: int = 0  # failed ones; not saved

    @property
    def key(self) -> str:
        """Its key in the store."""
        return f"letter/{self.recipient}/{self.made_s!r}/{self.number}"

    @property
    def body(self) -> str:
        """The text to send, with a note if a failure has delayed it until after the alert's end."""
        late = self.overtaken and self.tries
        return self.text + ("\nThis comes late: it has since been acknowledged, or is over." if late else "")


def title_and_text(alert: Alert, site: str, zone: tzinfo | None, unanswered_s: float) -> tuple[str, str]:
    """An alert event's wording for a phone. `unanswered_s` is how long nobody has acknowledged it."""
    kind = alert_kind(alert.kind)
    title = kind.phone_title or kind.title
    text = alert.message
    if alert.state == "raised":
        title = kind.phone_phase_titles.get(alert.evidence.get("phase", ""), title)
    elif alert.state == "cleared":
        title = f"{title}, over"
    else:
        title = f"{title}, acknowledged"
        text = f"{alert.evidence.get('acknowledged_by') or 'A carer'} has acknowledged this: {text}"
    if unanswered_s:
        text += f"\nNobody has acknowledged this for {describe_duration(unanswered_s)}."
    when = f", {datetime.fromisoformat(alert.time).astimezone(zone):%a %d %b %H:%M}" if alert.time else ""
    place = f": {alert.room}" if _PLAIN_NAME.fullmatch(alert.room) else ""
    return title + place, f"{text}\n{site}, {alert.room}{when}"
