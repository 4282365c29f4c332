"""What a broker's CONNACK allows (MQTT 5, 3.2.2.3). It disconnects a client that goes beyond any of it."""

from dataclasses import dataclass
from typing import Any, Self

MAX_IN_FLIGHT = 20  # what brokers allow by default; under MQTT 3.1.1 they cannot say
MAX_PACKET_BYTES = 268_435_460  # the protocol's own
MAX_PAYLOAD_BYTES = 1_000_000  # of a reply, the largest message that is sent; a clip has under 800,000
NEEDED_PACKET_BYTES = 1 << 20  # what a broker must take for that, with any topic
MAX_INCOMING_BYTES = 1 << 22  # of a packet; a larger one is passed over


@dataclass(frozen=True)
class BrokerLimits:
    """A broker's limits. The defaults hold for a broker that states none."""

    in_flight: int = MAX_IN_FLIGHT
    qos: int = 1
    retain: bool = True
    packet_bytes: int = MAX_PACKET_BYTES
    wildcards: bool = True

    @classmethod
    def of(cls, properties: Any) -> Self:
        """The limits in a CONNACK's properties, which are None under MQTT 3.1.1."""
        return cls(
            in_flight=max(1, min(getattr(properties, "ReceiveMaximum", MAX_IN_FLIGHT), MAX_IN_FLIGHT)),
            qos=getattr(properties, "MaximumQoS", 1),
            retain=bool(getattr(properties, "RetainAvailable", True)),
            packet_bytes=getattr(properties, "MaximumPacketSize", MAX_PACKET_BYTES),
            wildcards=bool(getattr(properties, "WildcardSubscriptionAvailable", True)),
        )

    def refusal(self, topic: str, payload: bytes, qos: int) -> str | None:
        """Why a message must not be sent, or None if it may be."""
        body_bytes = 2 + len(topic.encode()) + (2 if qos else 0) + 1 + len(payload)
        # The fixed header is one byte and then the body's length, at 7 bits a byte.
        packet_bytes = 1 + (body_bytes.bit_length() + 6) // 7 + body_bytes
        if packet_bytes > self.packet_bytes:
            return f"it takes packets of up to {self.packet_bytes} bytes, and this has {packet_bytes}"
        return None

    def shortcomings(self) -> list[str]:
        """What is lost by keeping to these limits."""
        shortcomings = {
            "it has no QoS 1, so a walk or an alert can be lost on the way": not self.qos,
            "it retains nothing, so a dashboard shows a room only once its state changes": not self.retain,
            "it allows no wildcards, which the dashboard needs": not self.wildcards,
        }
        return [text for text, applies in shortcomings.items() if applies]
