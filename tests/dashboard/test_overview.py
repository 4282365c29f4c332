"""The overview and its sounds, in headless Chromium, against a stand-in daemon and a real Mosquitto."""

import pytest

from gaitstream import Config
from gaitstream.dashboard import broker_link
from gaitstream.dashboard.server import Dashboard
from tests.dashboard.browsing import PHONE, button, expect, faults, hear, refreshes, tile
from tests.dashboard.stand_in import ago

ROOMS = [f"Room {number}" for number in range(1, 41)]
PLACES = "(tiles) => tiles.map((each) => each.getBoundingClientRect().toJSON())"
NO_TIMERS = "window.setInterval = window.setTimeout = window.requestAnimationFrame = () => 0;"


def test_forty_rooms_fit_in_order_and_stay_put_under_their_alerts(site, visit):
    ward, url = site(ROOMS)
    ward.set("Room 11", away=[{"resident": "Room 11", "until": "2031-01-03", "since": ago(3000)}])
    page = visit(url)
    expect(page.locator("#summary")).to_have_text("No room needs attention")
    expect(page.locator(".tile h3")).to_have_text(ROOMS)
    expect(tile(page, "Room 11")).to_contain_text("until 3 Jan")
    before = page.locator(".tile").evaluate_all(PLACES)
    ward.alert("Room 3", "decline", "warning", minutes=50)
    ward.alert("Room 25", "no_activity", "critical", minutes=9)
    ward.alert("Room 7", minutes=5)
    ward.alert("Room 40", severity="emergency", phase="still_down")
    ward.set("Room 40", presence={"doing": "on_floor", "since": ago(1), "people": 2})
    expect(page.locator(".alert h3")).to_have_text(
        ["Room 40 Fall: still down", "Room 7 Fall", "Room 25 No activity", "Room 3 Walking has declined"]
    )
    expect(tile(page, "Room 40")).to_contain_text("2 people")
    assert page.locator(".tile").evaluate_all(PLACES) == before
    drawn = page.locator(".tile .doing").evaluate_all(
        "(all) => all.map((one) => ['b', 'svg'].map((tag) => one.querySelector(tag).innerHTML))"
    )
    assert set(dict(drawn)) == {"In bed", "Seated", "Nobody", "Walking", "Standing", "Away", "On the floor"}
    assert len({icon for _, icon in drawn}) == 7

    ward.stats = {
        "notify": [{"name": "Ann", "waiting": 2, "fault": "refused"}, {"name": "Bo", "fault": None}]
    }
    ward.stats["heartbeat"] = {"fault": "no answer"}
    expect(page.locator(".notes .note")).to_have_text(
        [
            "Messages are not reaching Ann: refused. 2 waiting.",
            "The heartbeat to the outside service is failing: no answer.",
        ]
    )
    for size in (page.viewport_size, {"width": 1536, "height": 730}):  # the second is 1080p at 125%
        page.set_viewport_size(size)
        assert page.locator(".tile").evaluate_all(PLACES)[-1]["bottom"] <= size["height"]
    assert faults(page) == []
    page.set_viewport_size(PHONE)
    page.emulate_media(color_scheme="dark")
    assert faults(page) == []
    page.locator("footer").scroll_into_view_if_needed()
    expect(page.locator("#summary")).to_be_in_viewport()


def test_the_gravest_sound_repeats_until_acknowledged_on_any_page_and_without_timers(site, visit):
    ward, url = site(ROOMS[:3])
    page = visit(url, script=NO_TIMERS)
    expect(page).to_have_title("Sound is off - ward3 - gaitstream")
    expect(page.get_by_text("Sound is off.")).to_be_in_viewport()
    page.get_by_text("Sound is off.").click()
    expect(page.locator("#muted")).to_be_hidden()
    ward.alert("Room 3", "up_at_night", "warning")
    expect(page).to_have_title("(1) ward3 - gaitstream")
    hear(page, "chime")
    ward.alert("Room 1")
    hear(page, "fall")
    tile(page, "Room 3").click()
    expect(page.locator(".room h2")).to_have_text("Room 3")
    hear(page, "fall")
    ward.alert("Room 2", severity="emergency")
    hear(page, "emergency")
    expect(button(page, "Silence")).to_be_hidden()
    # The second click lands on the next alert, and must not count.
    button(page, "Acknowledge").first.click()
    hear(page, "fall")
    button(page, "Acknowledge").first.dispatch_event("click", {"detail": 2})
    refreshes(page, 1)
    assert len(ward.json("/ack")) == 1
    page.go_back()
    expect(tile(page, "Room 3")).to_be_focused()
    button(page, "Acknowledge").first.click()
    hear(page, "chime")
    button(page, "Acknowledge").click()
    hear(page, None)


def test_sounds_can_be_tried_and_a_suspended_sound_is_off_again(site, visit):
    ward, url = site(ROOMS[:1])
    page = visit(url)
    page.get_by_text("Test sound").click()
    for name in ("Fall", "Emergency", "Lost connection", "Please check"):
        button(page, name).click()
    # For each: whether it repeats, how loud it gets, and how often its first second crosses zero.
    tried = page.evaluate("""() => ears.started.map(({loop, buffer}) => {
      const wave = buffer.getChannelData(0).slice(0, buffer.sampleRate);
      return [loop, Math.max(...wave), wave.filter((value, at) => value > 0 && wave[at - 1] <= 0).length];
    })""")
    assert [(loop, 0.25 < peak <= 1) for loop, peak, _ in tried] == [(False, True)] * 4
    assert len({crossings // 30 for *_, crossings in tried}) == 4
    expect(page.locator("#muted")).to_be_hidden()
    ward.alert("Room 1")
    page.evaluate("""() => {
      const { context } = ears.started[0];
      context.resume = async () => {};  // as when the browser wants another touch
      return context.suspend();
    }""")
    expect(page.locator("#muted")).to_be_visible()
    page.evaluate("delete ears.started[0].context.resume")
    page.keyboard.press("a")
    expect(page.locator("#muted")).to_be_hidden()
    hear(page, "fall")


@pytest.mark.long
def test_each_loss_sounds_until_silenced_and_the_next_one_sounds_again(site, visit, broker):
    ward, url = site(ROOMS[:2])
    page = visit(url)
    page.keyboard.press("a")

    def sounds_until_silenced(name="lost"):
        hear(page, name)
        button(page, "Silence").click()
        hear(page, None)

    def is_well():
        expect(page.locator("#summary")).to_have_text("No room needs attention")

    for _ in range(2):
        is_well()
        ward.running = False
        sounds_until_silenced()
        ward.running = True
    is_well()
    for room in ROOMS[:2]:
        ward.alert(room, "sensor_offline", "warning")
        sounds_until_silenced()
    ward.set("Room 2", alerts=[])
    ward.alert("Room 1")
    hear(page, "fall")
    page.route("**/board", lambda route: route.abort())
    expect(page.locator("#lost")).to_be_visible()
    expect(page.locator(".tile .doing b").first).to_be_hidden()
    sounds_until_silenced("fall")  # nobody could acknowledge it from here
    page.unroute("**/board")
    hear(page, "fall")
    ward.set("Room 1", alerts=[])
    is_well()
    page.route("**/board", lambda route: route.abort())
    sounds_until_silenced()
    page.unroute("**/board")
    is_well()
    broker.kill()
    sounds_until_silenced()
    expect(page.locator("#top .banner")).to_contain_text("The broker is out of reach")
    assert faults(page) == []


def test_an_alarm_whose_acknowledgement_fails_can_be_silenced(site, visit, monkeypatch):
    monkeypatch.setattr(broker_link, "ACK_WAIT_S", 0.0)
    ward, url = site(ROOMS[:2])
    page = visit(url)
    ward.deaf = True
    for room, words in zip(
        ROOMS, ("has not answered the acknowledgement", "has no connection"), strict=False
    ):
        ward.alert(room)
        button(page.locator(".alert", has_text=room), "Acknowledge").click()
        expect(page.locator("#top .banner, #failed").get_by_text(words)).to_be_visible()
        hear(page, "fall")
        button(page, "Silence").click()
        hear(page, None)
        page.route("**/ack", lambda route: route.abort())


def test_a_login_in_the_address_reaches_every_script_and_names_who_answered(site, visit, broker, monkeypatch):
    monkeypatch.setenv("WORD", "right")
    ward, _ = site(ROOMS[:1])
    login = {"port": 0, "username": "desk", "password_env": "WORD"}
    with Dashboard(Config(site="ward3", mqtt={"port": broker.port}, dashboard=login)) as dashboard:
        page = visit(dashboard.url.replace("//", "//desk:right@"), script=NO_TIMERS)
        expect(page.locator("#summary")).to_have_text("No room needs attention")
        ward.alert("Room 1")
        button(page, "Acknowledge").click()
        assert ward.wait("/ack")["by"] == "desk"
