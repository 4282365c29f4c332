"""The installed dashboard, in headless Chromium, against the daemon and a real Mosquitto."""

import os
import re
import shutil
import signal
import socket
import sys
from contextlib import ExitStack
from dataclasses import replace

import pytest

from tests.dashboard.browsing import HOSTILE, PHONE, button, expect, faults, hear, press, tile
from tests.scenes import LIMP, NORMAL, fall, in_a_row, save
from tools.reliability.harness import Subscriber, gaitstream, write_config


@pytest.fixture
def ward(broker, tmp_path, visit):
    def replay(name, chunk, **more):
        files = [save(tmp_path / f"{len(chunk)}.csv", chunk).name]
        return {"name": name, "source": "replay", "files": files, "speed": 0, **more}

    walks = in_a_row([replace(NORMAL, stride_time_s=1.1 + 0.02 * index) for index in range(7)] + [LIMP] * 3)
    rooms = [
        {"name": "Room 1", "source": "simulator", "speed": 2},
        replay("Room 2", walks, residents=[HOSTILE]),
        replay(HOSTILE, fall()),
        {"name": "Room 10", "source": "network", "offline_after_s": 0.5},
    ]
    tables = {
        "dashboard": {"port": 0},
        "clips": {"enabled": True, "after_s": 0.5},
        "falls": {"stay_down_s": 3600, "remind_s": 3600},
    }
    config = write_config(tmp_path / "d.toml", broker.port, rooms, stats_every_s=0.3, **tables)
    shutil.copy(config, tmp_path / "page.toml")
    with ExitStack() as stack:
        deaf = stack.enter_context(socket.socket())
        deaf.bind(("127.0.0.1", 0))  # nothing listens there, and nothing else can
        with config.open("a") as file:
            file.write(
                f'[[notify]]\nname = "Night nurse"\nurl = "json://127.0.0.1:{deaf.getsockname()[1]}"\n'
            )
        daemon = stack.enter_context(gaitstream("run", config))
        server = stack.enter_context(gaitstream("dashboard", tmp_path / "page.toml"))
        yield visit(re.search(r"ready: (\S+)", server.log)[1], PHONE), daemon, server


@pytest.mark.long
def test_a_fall_is_heard_answered_watched_and_reviewed_and_a_resident_goes_away(ward, broker):
    page = ward[0]
    expect(page.locator(".tile h3")).to_have_text([HOSTILE, "Room 1", "Room 2", "Room 10"])
    expect(page.locator(".alert h3 a")).to_have_text([HOSTILE, "Room 10", "Room 2"])
    expect(tile(page, "Room 1")).to_contain_text(re.compile(r"Walking\s+since \d\d:\d\d"))
    page.get_by_label("Your name").press_sequentially("Ann")
    hear(page, "fall")
    with Subscriber(broker.port, ["gaitstream/ward3/+/alert"]) as carer:
        press(page, button(page, "Acknowledge").first)
        seen = carer.wait("/alert", lambda alert: alert["state"] == "acknowledged")
    assert seen["kind"] == "fall"
    assert seen["evidence"]["acknowledged_by"] == "Ann"
    hear(page, "lost")
    review_the_fall(page)
    visit_the_limp(page)
    expect(page.locator(".notes")).to_contain_text("Messages are not reaching Night nurse")
    assert page.locator("img").count() == 0
    assert faults(page) == []


def review_the_fall(page):
    press(page, button(page, "Say what it was"))
    press(page, button(page, "Watch what happened"))
    expect(page.get_by_role("slider")).to_be_visible()
    heights_cm = []
    for key in ("Home", "End"):
        page.get_by_role("slider").press(key)
        heights_cm.append(-float(re.search(r",(.+)h0", page.locator("#side .heads").get_attribute("d"))[1]))
    assert heights_cm[0] > 140 > 50 > heights_cm[1]
    page.get_by_label("A fall", exact=True).check()
    page.get_by_label("Note").fill(HOSTILE)
    button(page, "Save").click()
    expect(page.locator("#saved")).to_have_text("Saved.")
    tile(page, HOSTILE).click()
    expect(page.locator(".episode .answer")).to_have_text(re.compile(r"Answered by Ann after \d+ (s|min)"))
    expect(page.locator(".episode .outcome")).to_have_text(f"It was a fall, says Ann. {HOSTILE}")


def visit_the_limp(page):
    limp = page.locator(".alert", has_text="looked unusual in 3 of the last 5 walks")
    limp.get_by_role("link").click()
    expect(page.locator(".person h3")).to_contain_text(HOSTILE)
    expect(page.locator(".person .findings")).to_contain_text("left knee bends")
    expect(page.locator(".knees polyline")).to_have_count(2)
    expect(page.locator("ul.findings").first).to_contain_text("Left knee bends")
    button(limp, "Accept as usual").click()
    button(page, "Yes, it is usual").click()
    expect(limp).to_have_count(0)
    expect(page.locator(".episode .answer")).to_contain_text("Answered by Ann")
    button(page, "Mark as away").click()
    expect(page.locator(".absence")).to_contain_text("Away until seen. Marked by Ann")
    button(page, "Mark as back").click()
    expect(button(page, "Mark as away")).to_be_visible()


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGSTOP")
def test_stale_data_never_looks_current(ward, broker):
    page, daemon, server = ward
    calm = page.locator(".tile.calm", has_text="Room 1")

    def is_stale(words):
        expect(page.locator("#top .banner")).to_contain_text(words)
        expect(page.locator(".tile .doing b")).to_have_text(["Not current"] * 4)
        expect(page.locator(":is(.tile, .alert):not(.stale)")).to_have_count(0)
        expect(page.locator("[data-do=ack]:not([aria-disabled])")).to_have_count(0)

    expect(calm).to_be_visible()
    os.kill(daemon.child.pid, signal.SIGSTOP)
    is_stale("gone silent")
    os.kill(daemon.child.pid, signal.SIGCONT)
    expect(calm).to_be_visible()
    broker.kill()
    is_stale("broker is out of reach")
    broker.start()
    expect(calm).to_be_visible()
    expect(page.locator("#lost")).to_be_hidden()
    daemon.kill()
    is_stale("not running")
    assert server.stop() == 0
    expect(page.locator("#lost")).to_be_visible()
    expect(page.locator("#summary")).to_have_text("Not current")
