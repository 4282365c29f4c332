"""What the browser may ask for. Whatever makes the dashboard publish is a POST, which the guard checks."""

from datetime import date, timedelta

from pydantic import BaseModel, Field, ValidationError
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from gaitstream.care.episodes import Outcome
from gaitstream.config.settings import Config
from gaitstream.daemon.gateway.commands import (
    MAX_AWAY_DAYS,
    MAX_NAME_CHARS,
    MAX_NOTE_CHARS,
    MAX_PAUSE_MINUTES,
)
from gaitstream.dashboard.broker_link import OLDER_RELEASE, BrokerLink
from gaitstream.dashboard.messages import Clip, Model, RoomHistory
from gaitstream.dashboard.tiles import Tile
from gaitstream.dashboard.views import Views
from gaitstream.events import rfc3339

MAX_BODY_BYTES = 4096


class RoomRequest(BaseModel):
    """The body of a POST about a room. `by` is the carer's name."""

    room: str
    by: str | None = None


class AlertRequest(RoomRequest):
    """The body of a POST about one alert."""

    alert_id: str


class AckRequest(AlertRequest):
    """An acknowledgement, which may accept the walking as usual; or, with `outcome`, a fall's review."""

    accept: bool = False
    outcome: Outcome | None = None
    note: str | None = Field(None, max_length=MAX_NOTE_CHARS)


class AwayRequest(RoomRequest):
    """A resident is away, perhaps until a last day, or is back."""

    resident: str
    away: bool
    until: date | None = None


class PauseRequest(RoomRequest):
    """A pause of the room's floor alerts. 0 minutes ends it."""

    minutes: int = Field(ge=0, le=MAX_PAUSE_MINUTES, strict=True)


async def _parse_body(request: Request, model: type[Model]) -> Model:
    body = b""
    async for part in request.stream():
        body += part
        if len(body) > MAX_BODY_BYTES:
            raise HTTPException(413, "The request is too large.")
    try:
        return model.model_validate_json(body)
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"])) or "the body"
        raise HTTPException(400, f"The request cannot be read: {where}: {first['msg']}.") from None


class Routes:
    """The dashboard's HTTP endpoints, listed in `all`."""

    def __init__(self, config: Config, link: BrokerLink) -> None:
        self._link = link
        self._views = Views(config, link)
        self._default_carer = config.dashboard.username or "the dashboard"
        posts = {
            "/ack": self._ack,
            "/away": self._away,
            "/pause": self._pause,
            "/history": self._history,
            "/clip": self._clip,
        }
        self.all = [
            Route("/", self._page),
            Route("/board", self._board),
            *(Route(path, endpoint, methods=["POST"]) for path, endpoint in posts.items()),
        ]

    def _carer(self, body: RoomRequest) -> str:
        """The name to record.

        It is tidied, never refused, so that none stands in an acknowledgement's way.
        """
        return " ".join((body.by or "").split())[:MAX_NAME_CHARS] or self._default_carer

    def _tile(self, body: RoomRequest) -> Tile:
        if not (tile := self._link.board.tile(body.room)):
            raise HTTPException(404, "No such room is known.")
        return tile

    async def _page(self, _: Request) -> Response:
        return HTMLResponse(self._views.board("page.html", None))

    async def _board(self, request: Request) -> Response:
        return HTMLResponse(self._views.board("board.html", request.query_params.get("room")))

    async def _ack(self, request: Request) -> Response:
        ack = await _parse_body(request, AckRequest)
        tile = self._tile(ack)
        if ack.outcome:
            await self._review(tile, ack)
        elif alert := next((each for each in tile.alerts if each.alert_id == ack.alert_id), None):
            self._link.acknowledge(tile, alert, self._carer(ack), ack.accept)
        else:
            raise HTTPException(404, "That alert is no longer open.")
        return Response(status_code=202)

    async def _review(self, tile: Tile, ack: AckRequest) -> None:
        if ack.alert_id == "all":
            raise HTTPException(400, "Say what each fall was by itself.")
        reviews = self._link.reviews
        before = reviews.get(tile.room, ack.alert_id)

        def is_stored() -> bool:
            now = reviews.get(tile.room, ack.alert_id)
            return now is not None and now is not before and now.alert.evidence.get("outcome") == ack.outcome

        message = {"alert_id": ack.alert_id, "by": self._carer(ack), "outcome": ack.outcome}
        if ack.note:
            message["note"] = ack.note
        await self._link.send_and_confirm(tile, "ack", message, is_stored)

    async def _away(self, request: Request) -> Response:
        body = await _parse_body(request, AwayRequest)
        tile = self._tile(body)
        today = self._views.today()
        if tile.state and body.resident not in (person.name for person in tile.state.residents):
            raise HTTPException(404, "Nobody of that name lives in this room.")
        if body.until and not today <= body.until <= today + timedelta(MAX_AWAY_DAYS):
            raise HTTPException(400, "The last day away must be between today and a year from now.")

        def is_shown() -> bool:
            state = self._tile(body).state
            last_days = (
                [each.until for each in state.away if each.resident == body.resident] if state else None
            )
            return last_days == ([body.until] if body.away else [])

        message = {
            "what": "away" if body.away else "home",
            "resident": body.resident,
            "by": self._carer(body),
        }
        if body.away and body.until:
            message["until"] = body.until.isoformat()
        await self._link.send_and_confirm(tile, "request", message, is_shown)
        return Response(status_code=202)

    async def _pause(self, request: Request) -> Response:
        body = await _parse_body(request, PauseRequest)
        tile = self._tile(body)
        if not (tile.can_pause or tile.stale_cause):
            raise HTTPException(501, OLDER_RELEASE)

        def is_shown() -> bool:
            now = self._tile(body)
            if not body.minutes:
                return not (now.pause or now.stale_cause)
            return bool(now.pause and not (tile.pause and tile.pause.paused_until == now.pause.paused_until))

        pause = {"what": "pause", "minutes": body.minutes, "time": rfc3339(self._link.board.unix_s_at(tile))}
        message = (pause if body.minutes else {"what": "resume"}) | {"by": self._carer(body)}
        await self._link.send_and_confirm(tile, "request", message, is_shown)
        return Response(status_code=202)

    async def _history(self, request: Request) -> Response:
        """A room's history as HTML. Without a reply, it is made from what the room's state holds."""
        tile = self._tile(await _parse_body(request, RoomRequest))
        try:
            history = await self._link.query(tile, RoomHistory, what="history")
            fault = None
        except HTTPException as error:
            history = None
            fault = error.detail.removeprefix("Not sent. ")
        return JSONResponse({"html": self._views.history(tile, history), "fault": fault})

    async def _clip(self, request: Request) -> Response:
        body = await _parse_body(request, AlertRequest)
        clip = await self._link.query(self._tile(body), Clip, what="clip", alert_id=body.alert_id)
        return Response(clip.model_dump_json(), media_type="application/json")
