"""What the browser may ask for. Whatever makes the dashboard publish is a POST, which the guard checks."""

from __future__ import annotations

from datetime import date, timedelta
from typing import TypeVar

from pydantic import BaseModel, Field, ValidationError
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from gaitstream.care.episodes import Outcome
from gaitstream.config.settings import Config
from gaitstream.daemon.gateway.commands import MAX_AWAY_DAYS, MAX_NAME_CHARS, MAX_NOTE_CHARS
from gaitstream.dashboard.broker_link import BrokerLink, NotDoneError
from gaitstream.dashboard.messages import Clip, RoomHistory
from gaitstream.dashboard.tiles import Tile
from gaitstream.dashboard.views import Views

M = TypeVar("M", bound=BaseModel)
MAX_BODY_BYTES = 4096


class RoomRequest(BaseModel):
    room: str
    by: str | None = None


class AlertRequest(RoomRequest):
    alert_id: str


class AckRequest(AlertRequest):
    accept: bool = False
    outcome: Outcome | None = None
    note: str | None = Field(None, max_length=MAX_NOTE_CHARS)


class AwayRequest(RoomRequest):
    resident: str
    away: bool
    until: date | None = None


async def _body(request: Request, model: type[M]) -> M:
    body = b""
    async for part in request.stream():
        if len(body := body + part) > MAX_BODY_BYTES:
            raise NotDoneError("The request is too large.", 413)
    try:
        return model.model_validate_json(body)
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"])) or "the body"
        raise NotDoneError(f"The request cannot be read: {where}: {first['msg']}.", 400) from None


async def not_done(_: Request, error: Exception) -> Response:
    assert isinstance(error, NotDoneError)
    return PlainTextResponse(str(error), error.status)


class Routes:
    def __init__(self, config: Config, link: BrokerLink) -> None:
        self._link = link
        self._views = Views(config, link)
        self._login = config.dashboard.username or "the dashboard"
        posts = {"/ack": self._press, "/away": self._away, "/history": self._history, "/clip": self._clip}
        self.all = [
            Route("/", self._page),
            Route("/board", self._board),
            *(Route(path, endpoint, methods=["POST"]) for path, endpoint in posts.items()),
        ]

    def _by(self, body: RoomRequest) -> str:
        """No name, however odd, stands in the way of an acknowledgement."""
        return " ".join((body.by or "").split())[:MAX_NAME_CHARS] or self._login

    def _tile(self, body: RoomRequest) -> Tile:
        if not (tile := self._link.board.tile(body.room)):
            raise NotDoneError("No such room is known.", 404)
        return tile

    async def _page(self, _: Request) -> Response:
        return HTMLResponse(self._views.board("page.html", None))

    async def _board(self, request: Request) -> Response:
        return HTMLResponse(self._views.board("board.html", request.query_params.get("room")))

    async def _press(self, request: Request) -> Response:
        press = await _body(request, AckRequest)
        tile = self._tile(press)
        if press.outcome:
            await self._review(tile, press)
        elif alert := next((each for each in tile.alerts if each.alert_id == press.alert_id), None):
            self._link.acknowledge(tile, alert, self._by(press), press.accept)
        else:
            raise NotDoneError("That alert is no longer open.", 404)
        return Response(status_code=202)

    async def _review(self, tile: Tile, press: AckRequest) -> None:
        if press.alert_id == "all":
            raise NotDoneError("Say what each fall was by itself.", 400)
        reviews = self._link.reviews
        before = reviews.of(tile.room, press.alert_id)

        def is_stored() -> bool:
            now = reviews.of(tile.room, press.alert_id)
            return (
                now is not None and now is not before and now.alert.evidence.get("outcome") == press.outcome
            )

        message = {"alert_id": press.alert_id, "by": self._by(press), "outcome": press.outcome}
        await self._link.send_and_confirm(
            tile, "ack", message | ({"note": press.note} if press.note else {}), is_stored
        )

    async def _away(self, request: Request) -> Response:
        body = await _body(request, AwayRequest)
        tile = self._tile(body)
        today = self._views.today()
        if tile.state and body.resident not in (person.name for person in tile.state.residents):
            raise NotDoneError("Nobody of that name lives in this room.", 404)
        if body.until and not today <= body.until <= today + timedelta(MAX_AWAY_DAYS):
            raise NotDoneError("The last day away must be between today and a year from now.", 400)

        def is_shown() -> bool:
            state = self._tile(body).state
            marks = [each.until for each in state.away if each.resident == body.resident] if state else None
            return marks == ([body.until] if body.away else [])

        message = {"what": "away" if body.away else "home", "resident": body.resident, "by": self._by(body)}
        if body.away and body.until:
            message["until"] = body.until.isoformat()
        await self._link.send_and_confirm(tile, "request", message, is_shown)
        return Response(status_code=202)

    async def _history(self, request: Request) -> Response:
        """Without an answer, it gives what the room's state has to offer."""
        tile = self._tile(await _body(request, RoomRequest))
        try:
            history = await self._link.query(tile, RoomHistory, what="history")
            fault = None
        except NotDoneError as error:
            history = None
            fault = str(error).removeprefix("Not sent. ")
        return JSONResponse({"html": self._views.history(tile, history), "fault": fault})

    async def _clip(self, request: Request) -> Response:
        body = await _body(request, AlertRequest)
        clip = await self._link.query(self._tile(body), Clip, what="clip", alert_id=body.alert_id)
        return Response(clip.model_dump_json(), media_type="application/json")
