"""Each broker: the login, its limits, and whether messages really come back.

Mosquitto grants every subscription and applies its ACL on delivery, so only a round trip proves that the
daemon can hear something. A running daemon or dashboard ignores every probe: it acknowledges an alert, asks a
question, or speaks for a room or a daemon, that does not exist. None is retained.
"""

from __future__ import annotations

import json
import socket
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from itertools import permutations
from typing import NamedTuple

from gaitstream.config.broker import MqttSettings
from gaitstream.config.settings import Config
from gaitstream.doctor.probe import BrokerProbe, new_name, wait_for
from gaitstream.doctor.result import CheckResult
from gaitstream.mqtt.broker.embedded import broker_settings
from gaitstream.mqtt.client.connection import Handler
from gaitstream.mqtt.client.topic_escaping import TopicEscaping
from gaitstream.mqtt.topics import Topics

ECHO_WAIT_S = 3.0  # after the broker has accepted the probe
MIN_PACKET_BYTES = 32_768  # a room's state is the largest message
_SEE_ACL = "See mosquitto/acl or nats/users.conf, and docs/broker.md."


class _RoundTrip(NamedTuple):
    """A line that the daemon must be able to read."""

    subject: str
    messages: dict[str, bytes]
    without_it: str
    real_topics: Sequence[str] = ()  # anything heard there proves it too


class BrokerCheck:
    def __init__(self, config: Config, frames: Mapping[str, tuple[int, Handler]]) -> None:
        """Its connection also brings the network rooms' `frames`."""
        self._config = config
        self._topics = Topics(config.site, config.instance)
        self._settings = broker_settings(config)
        self._frames = frames
        self._main = self._probe(self._settings, frames)
        self.connection = self._main.connection

    def _of_rooms(self, leaf: str) -> list[str]:
        return [self._topics.of_room(room.name, leaf) for room in self._config.rooms]

    def _trips(self, name: str) -> list[_RoundTrip]:
        ack = json.dumps({"alert_id": name, "by": "gaitstream doctor"}).encode()
        return [
            _RoundTrip(
                "acknowledging",
                dict.fromkeys(self._of_rooms("ack"), ack),
                "no alert there can be acknowledged",
            ),
            _RoundTrip(
                "requests",
                dict.fromkeys(self._of_rooms("request"), b'{"what": "probe"}'),
                "the dashboard gets no history or clip, and cannot mark anyone away",
            ),
            _RoundTrip(
                "status",
                {Topics(self._config.site, name).status: b"probe"},
                "a late last will leaves a running daemon marked offline",
                [self._topics.status],
            ),
            _RoundTrip(
                "states",
                {self._topics.of_room(name, "state"): b""},
                "a room's state that is overwritten stays wrong for up to a minute",
                self._of_rooms("state"),
            ),
        ]

    def _probe(self, settings: MqttSettings, frames: Mapping[str, tuple[int, Handler]]) -> BrokerProbe:
        trips = self._trips(name := new_name())
        return BrokerProbe(
            settings, name, (t for trip in trips for t in (*trip.messages, *trip.real_topics)), frames
        )

    def results(self) -> Iterator[CheckResult]:
        self._main.connects(len(self._settings.addresses))
        if self._config.mqtt is None:
            yield from self._embedded()
        elif len(self._settings.addresses) == 1:
            yield from self._one(self._main)
        else:
            yield from self._several()
        self._main.listening = False
        yield from self._names()

    def _several(self) -> Iterator[CheckResult]:
        """What all have in common is said once."""
        frames = dict.fromkeys(self._frames, (0, lambda _: None))
        probes = [
            self._probe(self._settings.model_copy(update={"brokers": (broker,)}), frames)
            for broker in self._settings.brokers
        ]
        with ExitStack() as stack:
            for probe in probes:
                probe.connection.start()
                stack.callback(probe.connection.stop)
            reached = [probe for probe in probes if probe.connects()]
            found = {probe: list(self._one(probe)) for probe in probes}
            apart = list(self._joined(reached))
        for finding in dict.fromkeys(finding for findings in found.values() for finding in findings):
            at = [probe.connection.address for probe in probes if finding in found[probe]]
            plain = len(at) >= len(reached) or finding.text.startswith(at[0])
            yield finding if plain else finding._replace(text=f"at {', '.join(at)}: {finding.text}")
        yield from apart

    def _joined(self, probes: Sequence[BrokerProbe]) -> Iterator[CheckResult]:
        """Each machine chooses its broker alone, so what one is sent must come out of all."""
        own = {probe: set(self._trips(probe.name)[0].messages.items()) for probe in probes}
        pairs = list(permutations([probe for probe in probes if own[probe] & probe.heard], 2))

        def unjoined() -> list[tuple[BrokerProbe, BrokerProbe]]:
            return [(source, sink) for source, sink in pairs if not own[source] & sink.heard]

        wait_for(lambda: not unjoined(), ECHO_WAIT_S)
        if found := unjoined():
            source, sink = (probe.connection.address for probe in found[0])
            advice = "mqtt.brokers must be the nodes of one cluster. Check the routes between them."
            yield CheckResult(
                "FAIL", "cluster", f"a probe sent to {source} did not come out of {sink}", advice
            )
        elif pairs:
            count = len({source for source, _ in pairs})
            yield CheckResult(
                "ok", "cluster", f"a probe sent to each of {count} brokers came out of the others"
            )

    def _one(self, probe: BrokerProbe) -> Iterator[CheckResult]:
        connection = probe.connection
        if not connection.connected:
            yield _unreachable(connection.address, connection.fault or "no answer")
            return
        # A probe under its own name: nobody takes it for an event, and the daemon's ACL covers it.
        topic = self._topics.of_room("stats", "doctor")
        advice = "Right for a sender. A daemon's user needs the ACL in docs/broker.md."
        if refusal := probe.refusals({topic: b"{}"}).get(topic):
            if connection.connected:
                yield CheckResult("WARN", "broker", f"publishing to {topic}: {refusal}", advice)
            else:
                wait_for(lambda: connection.fault or connection.connected)
                text = f"publishing to {topic}: {connection.fault or refusal}"
                yield CheckResult("FAIL" if "escape_topics" in text else "WARN", "broker", text, advice)
            return
        accepts = f"{connection.address} accepts this login, over MQTT {connection.protocol}"
        yield CheckResult("ok", "broker", accepts)
        refused = connection.refused_subscriptions
        if probe.may_read_nothing and not any(topic in self._frames for topic in refused):
            yield CheckResult("WARN", "broker", "this user may subscribe to nothing", advice)
            return
        yield from self._limits(probe)
        if unspellable := self._unspellable(refused):
            yield unspellable
            return
        for topic in refused:
            if topic in self._frames or topic in self._of_rooms("ack"):
                yield CheckResult("FAIL", "broker", f"cannot subscribe to {topic}", _SEE_ACL)
        yield from (_round_trip(probe, trip) for trip in self._trips(probe.name) if trip.messages)
        yield from self._writing(probe)

    def _unspellable(self, refused: Sequence[str]) -> CheckResult | None:
        """A probe there would only cost the connection."""
        awkward = [topic for topic in self._of_rooms("ack") if TopicEscaping(False).suspect([topic])]
        if self._settings.escape_topics or not awkward or not set(awkward) <= set(refused):
            return None
        advice = f"If it takes no space or dot, as NATS, set mqtt.escape_topics = true everywhere. {_SEE_ACL}"
        return CheckResult("FAIL", "broker", f"cannot subscribe to {', '.join(awkward)}", advice)

    def _writing(self, probe: BrokerProbe) -> Iterator[CheckResult]:
        """Last, as some brokers refuse by disconnecting. Under MQTT 3.1.1 others do not say at all."""
        answer = json.dumps({"ref": probe.name, "error": "This is a probe."}).encode()
        clips = self._of_rooms("clip") if self._config.clips.enabled else []
        for topics, payload, without_it in (
            ([self._topics.delivery_probe(probe.name)], b"", "Without receipts more events are repeated."),
            (self._of_rooms("history"), answer, "The dashboard then shows no history."),
            (clips, answer, "Right if no skeleton is to leave this machine; the dashboard shows no clip."),
        ):
            if refusals := probe.refusals(dict.fromkeys(topics, payload)):
                text = "publishing to {}: {}".format(*next(iter(refusals.items())))
                yield CheckResult("WARN", "broker", text, f"{without_it} {_SEE_ACL}")

    def _names(self) -> Iterator[CheckResult]:
        spelling = TopicEscaping(self._settings.escape_topics)
        changed = [t for t in (self._topics.status, *self._of_rooms("state")) if spelling.escape(t) != t]
        if changed and self._config.home_assistant.enabled:
            text = f"it looks for {changed[0]}, which is sent as {spelling.escape(changed[0])}"
            advice = "Use names without spaces or dots, or set home_assistant.enabled = false."
            yield CheckResult("WARN", "Home Assistant", text, advice)

    def _embedded(self) -> Iterator[CheckResult]:
        where = self.connection.address
        try:
            socket.create_server(self._settings.addresses[0]).close()
        except OSError:
            advice = (
                "That is fine if it is this daemon. If it is another broker, add an [mqtt] table to use it."
            )
            yield CheckResult("WARN", "broker", f"something already listens on {where}", advice)
        else:
            yield CheckResult("ok", "broker", f"the embedded broker can listen on {where}")
        if self._config.home_assistant.enabled:
            text = "from 2027.1 it needs MQTT 5, which the embedded broker lacks; use Mosquitto with it"
            yield CheckResult("...", "Home Assistant", text)

    def _limits(self, probe: BrokerProbe) -> Iterator[CheckResult]:
        limits = probe.connection.limits
        advice = "Change the broker's settings, or use Mosquitto."
        for shortcoming in limits.shortcomings():
            yield CheckResult("WARN", "broker", shortcoming, advice)
        if limits.packet_bytes < MIN_PACKET_BYTES:
            text = f"it takes packets of up to {limits.packet_bytes} bytes, and a room's state can be larger"
            yield CheckResult("WARN", "broker", text, f"Let it take {MIN_PACKET_BYTES} or more.")
        if probe.connection.protocol != "5":
            text = "MQTT 3.1.1 cannot report a refused event, and Home Assistant ends it in 2027.1"
            yield CheckResult(
                "WARN", "broker", text, 'Use a broker with MQTT 5, and set mqtt.protocol = "5".'
            )


def _round_trip(probe: BrokerProbe, trip: _RoundTrip) -> CheckResult:
    refusals = probe.refusals(trip.messages)

    def unheard() -> list[str]:
        if probe.has_heard(trip.real_topics):
            return []
        return [t for t, data in trip.messages.items() if t not in refusals and (t, data) not in probe.heard]

    wait_for(lambda: not unheard(), ECHO_WAIT_S)
    if topics := unheard():
        text = f"a probe on {', '.join(topics)} did not come back"
        if not probe.hears_refusals:
            advice = f"This user may not read it, or may not write the probe. {_SEE_ACL}"
            return CheckResult("WARN", trip.subject, text, advice)
        advice = f"Let this user read it, or {trip.without_it}. {_SEE_ACL}"
        return CheckResult("FAIL" if trip.subject == "acknowledging" else "WARN", trip.subject, text, advice)
    if refusals and not probe.has_heard(trip.real_topics):
        text = "not proved: publishing to {}: {}".format(*next(iter(refusals.items())))
        advice = f"Let this user write there too, so that it can be tried. {_SEE_ACL}"
        return CheckResult("WARN", trip.subject, text, advice)
    if trip.real_topics:
        return CheckResult("ok", trip.subject, "the daemon can read its own")
    return CheckResult("ok", trip.subject, f"a probe came back for each of {len(trip.messages)} room(s)")


def _unreachable(where: str, fault: str) -> CheckResult:
    advice = "Start the broker, and check its address in [mqtt] and the firewall."
    if "login" in fault:
        advice = "Check mqtt.username and the password against the broker's password file."
    elif "tls" in fault.lower():
        advice = "Check mqtt.tls, the date, and that ca_file signed a certificate for that name."
    return CheckResult("FAIL", "broker", f"{where}: {fault}", advice)
