"""Pages of plots: self-contained, and with users' names kept as text."""

import json
import math
from html.parser import HTMLParser

import pytest

from controller.errors import InputError
from controller.plots import Code, Figure, Panel, Section, Series, Table, check_writable, render_page

NAME = "</script><b>A & B</b>"


class Parsed(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        self.feed(page)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for key, value in attrs if key in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
def page():
    figure = Figure(NAME, [Panel(NAME, [Series(NAME, [1, 2, 3], [4, math.nan, math.inf])])])
    return Parsed(render_page(NAME, [Section(NAME, [NAME, Code(NAME), Table([NAME], [[NAME]]), figure])]))


def test_a_page_refers_to_nothing_outside_itself(page):
    assert page.links == ["data:,"]
    assert any("plotly.js v" in text[:100] for text in page.texts)


def test_a_name_is_text_in_the_page_and_in_its_figures(page):
    assert "b" not in page.tags
    assert page.texts.count(NAME) == 7
    figure = json.loads(next(text for text in page.texts if text.startswith('{"data"')))
    assert figure["data"][0]["name"] == "&lt;/script&gt;&lt;b&gt;A &amp; B&lt;/b&gt;"
    assert figure["data"][0]["y"] == [4, None, None]


@pytest.mark.parametrize("name", ["bench.yaml", "missing/plot.html"])
def test_a_path_that_cannot_take_a_page_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="Cannot write"):
        check_writable(tmp_path / name)
