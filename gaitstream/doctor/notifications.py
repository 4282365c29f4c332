"""Whether the addresses of `[[notify]]` and the heartbeat can be used. Nothing is sent unless asked."""

import time
from collections.abc import Callable, Iterator
from functools import partial

from gaitstream.config.settings import Config
from gaitstream.doctor.result import CheckResult
from gaitstream.errors import InputError
from gaitstream.notify import heartbeat
from gaitstream.notify.background_call import TIMEOUT_S, BackgroundCall
from gaitstream.notify.channel import Channel


def check_notifications(config: Config, send: bool) -> Iterator[CheckResult]:
    if send and not config.notify:
        yield CheckResult(
            "FAIL", "notify", "nobody is configured", "add a [[notify]] table; see docs/phones.md"
        )
    for index, (name, recipient) in enumerate(config.recipients.items()):
        subject = f"notify {name}"
        try:
            channel = Channel(f"notify[{index}]", recipient)
        except InputError as error:
            yield CheckResult("FAIL", subject, str(error))
            continue
        text = f"This is a test of gaitstream at {config.site}, for {name}. Nothing has happened."
        # As severe as a fall, since what is tested is whether a fall would wake them.
        call = partial(channel.send, "Test", text, "critical")
        yield _check_call(subject, call, "its service has taken a test; see that it arrived and rang", send)
    try:
        if url := heartbeat.heartbeat_url(config):
            yield _check_call("heartbeat", partial(heartbeat.ping, url), "it was called once", send)
    except InputError as error:
        yield CheckResult("FAIL", "heartbeat", str(error))


def _check_call(subject: str, call: Callable[[], str | None], success: str, send: bool) -> CheckResult:
    """The result of making the call, or without `send` only that its address is usable."""
    if not send:
        return CheckResult("ok", subject, "its address can be read; `gaitstream doctor --notify` tries it")
    attempt = BackgroundCall(call, time.monotonic())
    attempt.wait(TIMEOUT_S)
    if fault := attempt.fault:
        return CheckResult("FAIL", subject, fault, "check its URL, and this machine's way to the network")
    return CheckResult("ok", subject, success)
