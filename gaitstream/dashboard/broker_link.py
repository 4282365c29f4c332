"""The dashboard's side of the broker: what it hears, what it sends, and whether that was answered."""

from __future__ import annotations

import asyncio
import json
import secrets
import time
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel

from gaitstream.config.settings import Config
from gaitstream.dashboard.board import Board
from gaitstream.dashboard.messages import Reply, parse_message
from gaitstream.dashboard.reviews import Reviews
from gaitstream.dashboard.tiles import Tile
from gaitstream.monitor.state import AlertMessage
from gaitstream.mqtt.broker.embedded import broker_settings
from gaitstream.mqtt.client.connection import Connected, Connection, ConnectionEvent, PublishId, PublishResult
from gaitstream.mqtt.topics import Topics

M = TypeVar("M", bound=BaseModel)
T = TypeVar("T")
KEEPALIVE_S = 5
ACK_WAIT_S = 3.0
ANSWER_WAIT_S = 8.0
MAX_ANSWER_BYTES = 1 << 22
MAX_OPEN_QUERIES = 16
_LOOK_EVERY_S = 0.05


class NotDoneError(Exception):
    """A sentence for the carer, and the status that goes with it."""

    def __init__(self, words: str, status: int = 503) -> None:
        super().__init__(words)
        self.status = status


class BrokerLink:
    def __init__(self, config: Config) -> None:
        self._topics = Topics(config.site)
        self.board = Board(config.site, (room.name for room in config.rooms))
        self.reviews = Reviews()
        broker = broker_settings(config)
        more = [self._topics.of_room("+", leaf) for leaf in ("alert", "history", "clip")]
        self.connection = Connection(
            broker.model_copy(update={"keepalive_s": min(broker.keepalive_s, KEEPALIVE_S)}),
            f"gaitstream-d{secrets.token_hex(5)}",
            self._on_news,
            listener=([*self.board.filters, *more], self._hear),
        )
        self._refused: deque[PublishResult] = deque(maxlen=4 * MAX_OPEN_QUERIES)
        self._last_press: PublishId | None = None
        self._pressed: dict[tuple[str, str], tuple[AlertMessage, float]] = {}  # as it was, and when
        self._asked: dict[str, list[tuple[Reply, bytes]]] = {}  # by reference

    def _on_news(self, news: ConnectionEvent) -> None:
        if not isinstance(news, PublishResult):
            self.board.set_connected(isinstance(news, Connected))
        elif news.refusal:
            self._refused.append(news)

    def _hear(self, topic: str, payload: bytes, retained: bool) -> None:
        room, _, leaf = topic.split("/", 2)[2].partition("/")
        if room in ("status", "stats") or leaf == "state":
            self.board.on_message(topic, payload, retained)
        elif retained or len(payload) > MAX_ANSWER_BYTES:
            return
        elif leaf == "alert":
            self.reviews.on_message(room, payload)
        elif self._asked and (answer := parse_message(Reply, payload)):
            self._asked.get(answer.ref, []).append((answer, payload))  # or it is another dashboard's

    def _refusal(self, ticket: PublishId | None) -> str | None:
        return next((each.refusal for each in self._refused.copy() if each.publish_id == ticket), None)

    def _send(self, tile: Tile, leaf: str, message: Mapping[str, Any]) -> PublishId:
        topic = self._topics.of_room(tile.room, leaf)
        payload = json.dumps(message, ensure_ascii=False)
        if tile.stale_cause or not (ticket := self.connection.publish(topic, payload, qos=1)):
            raise NotDoneError(f"Not sent. {tile.stale_cause or 'The broker is out of reach.'}")
        return ticket

    def acknowledge(self, tile: Tile, alert: AlertMessage, by: str, accept: bool) -> None:
        """It does not wait: `refused_press` and `unheard` tell what became of it."""
        message = {"alert_id": alert.alert_id, "by": by, "accept_as_usual": accept}
        self._last_press = self._send(tile, "ack", message)
        if accept or alert.state == "raised":
            self._pressed.setdefault((tile.room, alert.alert_id), (alert, time.monotonic()))

    @property
    def ack_refusal(self) -> str | None:
        return self._refusal(self._last_press)

    def ineffective_acks(self, tiles: list[Tile]) -> set[tuple[str, str]]:
        """Alerts that a press has not changed. A broker accepts it even if the daemon may not read it."""
        shown = {(tile.room, alert.alert_id): alert for tile in tiles for alert in tile.alerts}
        self._pressed = {key: press for key, press in self._pressed.items() if shown.get(key) == press[0]}
        overdue_s = time.monotonic() - ACK_WAIT_S
        return {key for key, (_, sent_s) in self._pressed.items() if sent_s <= overdue_s}

    async def send_and_confirm(
        self, tile: Tile, leaf: str, message: Mapping[str, Any], effect: Callable[[], T | None]
    ) -> T:
        """Send it, and wait until it has had its effect."""
        if tile.state and not tile.stale_cause and not tile.state.takes_requests:
            raise NotDoneError("This room's monitor is of an older release, which cannot do this.", 501)
        ticket = self._send(tile, leaf, message)
        until_s = time.monotonic() + ANSWER_WAIT_S
        while not (result := effect()):
            if refusal := self._refusal(ticket):
                raise NotDoneError(f"The broker refused it ({refusal}). Its access list must allow it.", 502)
            if time.monotonic() > until_s:
                raise NotDoneError(
                    "The monitor has not answered. The broker's access list may not let this through.", 504
                )
            await asyncio.sleep(_LOOK_EVERY_S)
        return result

    async def query(self, tile: Tile, model: type[M], **request: str) -> M:
        if len(self._asked) >= MAX_OPEN_QUERIES:
            raise NotDoneError("Too much is being asked at once. Try again.", 429)
        ref = secrets.token_hex(8)
        answers = self._asked[ref] = []
        try:
            answer, payload = (
                await self.send_and_confirm(tile, "request", {**request, "ref": ref}, lambda: answers)
            )[0]
        finally:
            del self._asked[ref]
        if answer.error:
            raise NotDoneError(answer.error, 404)
        if not (content := parse_message(model, payload)):
            raise NotDoneError("The monitor's answer cannot be read.", 502)
        return content
