"""The page in a browser, in front of made-up labs: many channels, a long history, and a hub that fails."""

import csv
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from controller.lab.access import Tokens
from controller.lab.api import create_api
from tests.pages.lab_support import PATIENCE_MS, Fleet, channel, fits, job, press, sample, served
from tests.web.support import MARKUP

pytestmark = pytest.mark.long


@pytest.fixture
def open_fleet(open_page):
    with ExitStack() as held:

        def open_(fleet, place="", **options):
            url = held.enter_context(served(create_api(fleet, "localhost", Tokens())))
            page = open_page(f"{url}#{place}", **options)
            page.set_default_timeout(PATIENCE_MS)
            held.callback(page.close)
            return page

        yield open_


def test_hub_shows_400_channels_steers_the_right_lab_and_says_when_it_is_lost(open_fleet, complaints):
    fleet = Fleet(labs=50, channels=8)
    fleet.labs[1]["is_online"] = False
    fleet.labs[7]["name"] = name = f"a/b?{MARKUP}"
    fleet.labs[7]["channels"][2] = channel(2, state="held", job=None, readings=None, message=MARKUP)
    fleet.labs[7]["jobs"][2] |= {"state": "tripped", "message": "Too hot.", "ended_unix_s": 1.7e9}
    page = open_fleet(fleet)
    expect(page.locator(".card")).to_have_count(400)
    expect(page.locator("#counts > *")).to_have_text(["1 held", "391 running", "8 offline"])
    expect(page.locator(".card").first).to_contain_text("3.700 V+0.750 A2.500 Ah1 h 30 min")
    expect(page.locator(".tag:visible")).to_have_count(0)  # none is simulated
    page.locator(".offline .card").first.click()
    expect(page.locator("#detail-badge")).to_have_text("Offline")
    expect(page.locator("#detail button")).to_have_count(0)

    page.fill("#channel-filter", "held")
    page.click(".card")
    expect(page.locator("#detail-message")).to_have_text(MARKUP)
    press(page, "Resume job 1002…")
    expect(page.locator("#confirm")).to_contain_text("It tripped: Too hot.")
    assert not fleet.commands
    with page.expect_response("**/resume"):
        press(page, "Acknowledge and resume")
    assert fleet.commands == [(name, "resume", {"job": 1002, "acknowledge": True})]

    fleet.problem = "It has failed."
    expect(page.locator("#lost")).to_contain_text("No connection to the hub. It has failed.")
    expect(page.locator("#detail button")).to_have_count(0)
    fleet.problem = ""
    expect(page.locator("#lost")).to_be_hidden()
    page.route("**/labs", lambda _: None)  # from now on, a request hangs
    expect(page.locator("#lost")).to_contain_text("has not answered yet")
    expect(page.locator("#channel-filter")).to_have_value("held")
    assert all("400" in complaint for complaint in complaints.console)
    complaints.console.clear()


def test_queue_is_reordered_by_touch_and_by_keyboard(open_fleet):
    fleet = Fleet(labs=1, channels=1)
    fleet.labs[0]["jobs"] += [job(number, "queued", sample) for number, sample in enumerate("ABC", 1)]
    page = open_fleet(fleet, "view=queue", phone=True, viewport={"width": 320, "height": 700})

    def expect_order(order):
        expect(page.locator("#queued strong")).to_have_text(list(order))
        assert "".join(queued["sample"] for queued in fleet.labs[0]["jobs"][1:]) == order

    page.tap("#down-1")
    expect_order("BAC")
    assert fits(page)
    page.focus("#grip-3")
    for order in ("BCA", "CBA"):  # the focus stays with the job
        page.keyboard.press("ArrowUp")
        expect_order(order)

    touch = page.context.new_cdp_session(page)
    start, end = (page.locator(grip).bounding_box() for grip in ("#grip-3", "#grip-1"))
    with page.expect_response("**/move"):
        for kind, y in (("Start", start["y"] + 20), ("Move", end["y"]), ("Move", end["y"] + end["height"])):
            points = [{"x": start["x"] + 20, "y": y}]
            touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
        touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    expect_order("BAC")


def test_finished_jobs_are_paged_and_samples_are_sorted_and_exported(open_fleet):
    fleet = Fleet(labs=1, channels=1)
    fleet.history = [job(number, "queued") for number in range(100, 30, -1)]
    fleet.history += [
        job(number, "completed", f"S{number}", ended_unix_s=1.7e9) for number in range(30, 0, -1)
    ]
    fleet.samples = [sample("S10", 9.5, 0.1), sample(MARKUP, None, None), sample("S9", 10.25, 0.02)]
    page = open_fleet(fleet, "view=finished", phone=True)
    for link, numbers in (("Older", range(30, 10, -1)), ("Newer", range(10, 0, -1))):
        expect(page.locator("#ended strong")).to_have_text([f"S{number}" for number in numbers])
        expect(page.locator("#pages a")).to_contain_text([link])
        page.click("#pages a")

    page.get_by_role("link", name="Samples").click()
    names = page.locator("#sample-rows a")
    expect(names).to_have_text([MARKUP, "S9", "S10"])
    for heading, order in (("Capacity", "S9 S10"), ("Capacity", "S10 S9"), ("Resistance", "S9 S10")):
        page.get_by_role("button", name=heading).click()
        expect(names).to_have_text([*order.split(), MARKUP])
    expect(page.locator("#sample-rows tr").first).to_contain_text("10.25020.0102.5")
    assert fits(page)
    with page.expect_download() as saved:
        press(page, "Export CSV")
    rows = list(csv.reader(saved.value.path().read_text("utf-8-sig").splitlines()))
    assert [row[0] for row in rows[1:]] == ["S10", MARKUP, "S9"]


def test_channel_whose_soc_is_not_known_shows_no_gauge(open_fleet):
    fleet = Fleet(labs=1, channels=1)
    fleet.labs[0]["channels"][0]["readings"] |= {"soc_std": 0.12, "soc_known": False}
    page = open_fleet(fleet)
    expect(page.locator(".card")).to_contain_text("SOC not known")
    expect(page.locator(".card .battery")).to_have_count(0)
    page.click(".card")
    expect(page.locator("#detail")).to_contain_text("not known (50")
