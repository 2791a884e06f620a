"""The report in Chromium."""

import csv

import pytest
from playwright.sync_api import expect
from pytest import approx

from tests.common import STORED
from tests.end_to_end.harness import picycler
from tests.pages.long_run import SPIKE_V, write_long_run
from tests.pages.runs import CYCLES, NAME, write_log
from tests.runtime.recording.support import REALTIME

LABELS = ".annotation-text"


@pytest.fixture
def show(open_page, tmp_path):
    def show_(*folders, **options):
        picycler("report", *folders, "--out", "page.html", cwd=tmp_path)
        page = open_page(tmp_path / "page.html", **options)
        page.set_default_timeout(120_000)
        page.wait_for_selector("body[data-drawn]")
        for figure in page.locator(".figure").all():
            assert figure.locator(".trace path").count()
        assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
        return page

    return show_


def drag(page, figure, start, end):
    """Along the top panel, between two shares of its width."""
    figure.scroll_into_view_if_needed()
    box = figure.locator(".nsewdrag").first.bounding_box()
    page.mouse.move(box["x"] + start * box["width"], box["y"] + 40)
    page.mouse.down()
    page.mouse.move(box["x"] + end * box["width"], box["y"] + 40, steps=3)
    page.mouse.up()


def test_names_stay_text_and_a_zoom_takes_the_marks_along(show, run_recipe):
    run = run_recipe(f"name: '{NAME}'{CYCLES}", "--inject", "cell-removed@20s", cell="nmc", exit_status=3)
    page = show(run.folder)
    assert page.title() == page.inner_text("h1") == f"{NAME} (simulated)"
    assert page.locator("img, b").count() == 0
    assert "The cell was removed" in page.inner_text(".alert")

    figure = page.locator("section:has(h2:text('Over time')) .figure")
    assert figure.locator(LABELS).all_text_contents() == list("123456789")
    drag(page, figure, 0.3, 0.65)  # of 20 s; steps 4, 5 and 6 start at 7, 11 and 12 s
    figure.locator(f"{LABELS}:text-is('1')").wait_for(state="detached")
    assert figure.evaluate("one => one.layout.xaxis.range") == approx([6, 13], abs=0.1)
    assert figure.locator(LABELS).all_text_contents() == list("456")
    figure.locator("[data-title='Reset axes']").click()
    figure.locator(f"{LABELS}:text-is('1')").wait_for()


@pytest.mark.long
def test_cycles_are_picked_and_a_table_is_saved_with_its_names_as_text(show, tmp_path):
    name, cycle = '=1+1,"a"; é.csv', [(2, 3600), (-2, 3600)]
    page = show(write_log(tmp_path / name, cycle * 9), write_log(tmp_path / "007", [(1, 3600), (-1, 3600)]))
    figure = page.locator("section:has(h2:text('dQ/dV')) .figure")

    def expect_drawn(*numbers, others=()):
        expect(figure.locator(".legendtext")).to_have_text(
            [*(f"{name}, cycle {k}" for k in numbers), *others]
        )

    def pick(text):
        page.locator(".picker input").first.fill(text)
        page.keyboard.press("Enter")

    expect_drawn(1, 9, others=["007"])
    pick("2, 4 - 5")
    expect_drawn(2, 4, 5)
    page.get_by_label("Next cycle").last.click()
    expect_drawn(6)
    for text, problem in (("six", "Write it like"), ("10-999999999", "none of those")):
        pick(text)
        expect(page.locator("output").last).to_contain_text(problem)
    pick("")
    expect_drawn(1, 9, others=["007"])

    with page.expect_download() as saved:
        page.locator("section:has(h2:text('Ranking')) button").click()
    assert saved.value.suggested_filename == "2-runs-compared-Ranking.csv"
    with saved.value.path().open(encoding="utf-8-sig", newline="") as file:
        rows = [row[:3] for row in csv.reader(file, quoting=csv.QUOTE_NONNUMERIC)]
    assert rows == [["Rank", "Run", "Capacity Ah"], [1, f"'{name}", 2], [2, "007", 1]]


@pytest.mark.long
def test_thousands_of_steps_are_marked_on_zooming_in_and_the_spike_is_drawn(show, tmp_path):
    page = show(write_long_run(tmp_path / "run", rows=40_001, steps=2000))
    figure = page.locator(".figure").first
    assert figure.locator(LABELS).all_text_contents() == ["Zoom in to see the 2,000 marks"]
    assert figure.evaluate("one => one.layout.yaxis.range[1]") > SPIKE_V
    drag(page, figure, 0.5, 0.515)
    figure.locator(LABELS, has_text="Zoom in").wait_for(state="detached")
    numbers = [int(text) for text in figure.locator(LABELS).all_text_contents()]
    assert (numbers[0], numbers[-1]) == approx((1001, 1031), abs=4)


@pytest.mark.long
@pytest.mark.wall_clock
def test_a_real_time_run_and_an_overlay_fit_a_phone(show, run_recipe, tmp_path):
    run = run_recipe("steps: [{charge: 1 A, for: 300 ms}]", *REALTIME, cell="nmc")
    page = show(run.folder, phone=True, color_scheme="dark")
    counts = page.locator("section:has(h2:text('Latency')) .figure").evaluate("one => one.data[0].y")
    assert sum(counts) == run.summary["timing"]["ticks"]

    name = "<b>x<i> & y"
    page = show(run.folder.rename(tmp_path / name), STORED, phone=True)
    assert page.locator(".figure").first.locator(".legendtext").all_text_contents() == [name, "no-checksum"]
