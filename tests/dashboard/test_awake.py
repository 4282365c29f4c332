"""Chromium's own list of its reasons not to freeze a tab, with and without a secure context."""

import json

import pytest

from gaitstream import Config
from gaitstream.dashboard.server import Dashboard
from tests.dashboard.conftest import CHROMIUM, QUIET
from tools.reliability.harness import wait_for

LOGIN = {"username": "desk", "password": "correct horse"}
LOOPBACK_ONLY = "--host-resolver-rules=MAP ward.test 127.0.0.1, MAP localhost 127.0.0.1, MAP * ~NOTFOUND"
REASONS = """(url) => (document.querySelector("discards-main")
  ?.shadowRoot?.querySelector("discards-tab")?.tabInfos_ ?? [])
  .filter((tab) => tab.tabUrl == url).map((tab) => tab.cannotFreezeReasons.join().toLowerCase())"""


@pytest.mark.parametrize(("host", "reason"), [("ward.test", "indexeddb lock"), ("localhost", "web lock")])
def test_no_tab_of_the_page_may_be_frozen(browser, broker, tmp_path, host, reason):
    (tmp_path / "password").write_text(LOGIN["password"])
    (tmp_path / "Local State").write_text(json.dumps({"internal_only_uis_enabled": True}))
    settings = {"port": 0, "host_names": [host], "username": "desk", "password_file": tmp_path / "password"}
    with (
        Dashboard(Config(mqtt={"port": broker.port}, dashboard=settings)) as dashboard,
        browser.browser_type.launch_persistent_context(
            tmp_path, executable_path=CHROMIUM, args=[*QUIET, LOOPBACK_ONLY], http_credentials=LOGIN
        ) as context,
    ):
        url = dashboard.url.replace("127.0.0.1", host)
        pages = [context.new_page() for _ in range(2)]
        for page in pages:
            page.goto(url)
            assert page.evaluate("isSecureContext") == (host == "localhost")
            page.request_gc()
        discards = context.new_page()
        discards.goto("chrome://discards")

        def held():
            return [reason in each.replace("weblock", "web lock") for each in discards.evaluate(REASONS, url)]

        wait_for(lambda: held() == [True, True], f"both tabs to hold their {reason}")
