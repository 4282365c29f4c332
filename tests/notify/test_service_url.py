"""URLs against Apprise's reading of them. Nothing here may send: some would go to a public server."""

import pytest

from gaitstream import InputError
from gaitstream.config.notify import Recipient
from gaitstream.notify.channel import Channel


def read(url, **more):
    return Channel("notify[0]", Recipient(url=url, **more))


@pytest.mark.parametrize(
    "url",
    [
        "ntfy://ann:s3c/ret@home.test/ward",
        "ntfy://ann:12/s3c@home.test/ward",
        "ntfy://tk_s3c/ret@home.test/ward",
        "ntfy://ann:s3c?ret@home.test/ward",
        "ntfy://ann:12?s3c@home.test/ward",
        "ntfy://ann:s3c#ret@home.test/ward",
        "ntfy://ann:p@s3c@home.test/ward",
        "ntfy://ann:s3c:ret@home.test/ward",
        "ntfy://ann:s3c@ward",
        "ntfy://home.test?to=s3c",
        "ntfy://nas?to=s3c",
        "ntfy://127.0.0.1:8080/?to=s3c",
        "ntfy://127.0.0.1:8080/s3c?mode=cloud",
        "ntfy://ntfy.sh.home.test?to=s3c",
        "ntfy://localhost",
        "ntfy://home.test",
        "ntfy://home.test:80a/s3c",
        "ntfy://home.test:99999/s3c",
        "ntfy://-home/s3c",
        "ntfy://home.test/s3c&priority=max",
        "mailtos://ann@home.test:s3c@mail.test?to=bo@home.test",
        "mailtos://ann:p@s3c@mail.test?from=ann@home.test&to=bo@home.test",
        "mailtos://ann:s3c#ret@mail.test?from=ann@home.test&to=bo@home.test",
        "mailtos://ann:12#s3c@mail.test?from=ann@home.test&to=bo@home.test",
        "mailtos://ann:s3c/ret@mail.test?from=ann@home.test&to=bo@home.test&smtp=mail.test",
        "mailtos://ann:12/s3c@mail.test?from=ann@home.test&to=bo@home.test",
        "mailtos://ann.lee:12/s3c@mail.test?from=ann@home.test&to=bo@home.test",
        "mailtos://ann:s3c@mail.test?to=nobody",
        "jsons://ann:p@s3c@home.test/hook",
        "jsons://ann:p@s3c/ret@home.test/hook",
        "jsons://ann:12/s3c@home.test/hook",
        "jsons://ann:s3c@@home.test/hook",
    ],
)
def test_a_url_that_would_be_misread_is_refused(url):
    with pytest.raises(InputError, match=r"notify\[0\]: its URL") as refusal:
        read(url)
    assert "s3c" not in str(refusal.value)


@pytest.mark.parametrize(
    ("url", "destination"),
    [
        ("ntfys://ntfy.sh/s3c?priority=max", "ntfy.sh"),
        ("https://ntfy.sh/s3c", "ntfy.sh"),
        ("ntfy://s3c", "ntfy.sh"),
        ("ntfys://ntfy.sh?to=s3c", "ntfy.sh"),
        ("ntfy://s3c/other?mode=cloud", "ntfy.sh"),
        ("ntfy://nas/s3c?priority=urgent", "nas"),
        ("ntfy://nas?to=s3c&mode=private", "nas"),
        ("ntfy://ann:s3c@nas?to=ward", "nas"),
        ("ntfy://[::1]:8080/s3c", "[::1]:8080"),
        ("ntfys://ann:s3c%2F%40%3A%23@Home.test/ward?email=bo@home.test", "Home.test"),
        ("ntfys://tk_s3c@home.test:8443/ward/", "home.test:8443"),
        ("mailtos://ann%40home.test:s3c@mail.test?from=ann@home.test&to=bo@home.test", "mail.test:587"),
        ("mailtos://ann:s3c@home.test/bo@home.test?smtp=mail.test", "mail.test:587"),
        ("mailtos://ann:s3c@home.test:587/bo@home.test", "home.test:587"),
        ("mailtos://home.test?user=ann@home.test&pass=s3c@/", "home.test:587"),
        ("mailto://relay:25/bo@home.test?from=ann@home.test", "relay:25"),
        ("mailto://ann:s3c@gmail.com", "smtp.gmail.com:587"),
        ("jsons://home.test:8443/s3c/a@b?+X-Key=a@b#top", "home.test:8443"),
        ("json://nas:8123/s3c?:to=a@b", "nas:8123"),
        ("gotifys://home.test/s3c?priority=8", "home.test"),
        ("matrixs://ann:s3c@nas/@bo/#ward", "nas"),
        ("pover://s3cuser@s3ctoken?priority=emergency&interval=30&expire=10800", "api.pushover.net"),
        ("tgram://123456789:s3cabcdefg_hijklmnop/1234", "api.telegram.org"),
        (f"twilio://AC{'a' * 32}:s3c@15551230000/15551230001?method=call", "api.twilio.com"),
        (f"https://discord.com/api/webhooks/{'1' * 18}/s3c{'a' * 60}", "discord.com"),
        ("pushdeer://s3ckey", "PushDeer's own server"),
    ],
)
def test_an_ordinary_url_is_taken_and_its_host_shown(url, destination):
    url = read(url).url
    assert url.destination == destination
    assert url.warnings == []


@pytest.mark.parametrize(
    ("url", "warning", "priority"),
    [
        ("ntfy://home.test/ward?priority=loud", "its priority is none of", {"priority": "default"}),
        ("pover://user@token?priority=max", "its priority is none of", {"priority": "normal"}),
        ("ntfy://home.test/ward/no.topic", "ignores a part", {"priority": "default"}),
    ],
)
def test_a_url_that_still_reaches_someone_only_has_a_warning(url, warning, priority):
    url = read(url).url
    assert warning in url.warnings[0]
    assert url.priority_for("critical") == priority


def test_a_button_cannot_be_added_to_others():
    with pytest.raises(InputError, match="takes the place of the URL's actions"):
        read("ntfy://home.test/ward?actions=view%2CPage%2Chttp%3A//home.test", acknowledge=True)
