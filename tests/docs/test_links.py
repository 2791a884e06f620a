"""What the manual points at is there."""

import re
from itertools import pairwise

import pytest

from tests.docs.manual import PAGES, ROOT, inline, spans, tokens
from tests.docs.reference.markdown import anchor

SOURCES = ("controller", "csrc", "drivers", "hil_rig", "configs", "tests", "docs")
NAMED_PAGE = r"""(?:docs/|manual_page\(["']|(?=guides/))([\w/-]+\.md(?:#[\w-]+)?)"""


def anchors(page):
    headings = (text.content for start, text in pairwise(tokens(page)) if start.type == "heading_open")
    return {anchor(heading) for heading in headings}


def links(page):
    targets = (token.attrGet("href") or token.attrGet("src") for token in inline(page))
    return [target for target in targets if target and not re.match("[a-z]+:", target)]


def resolves(page, link):
    name, _, section = link.partition("#")
    target = page.parent / name if name else page
    return target.exists() and (not section or section in anchors(target))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_anchors_and_source_paths_resolve(page):
    assert [link for link in links(page) if not resolves(page, link)] == []
    paths = [text for text in spans(page) if re.fullmatch(rf"({'|'.join(SOURCES)})/[a-z0-9_/.*-]+", text)]
    assert [path for path in paths if not any(ROOT.glob(path))] == []


def test_pages_and_sections_that_the_source_names_exist():
    """Messages, comments, presets and tasks send the reader to the manual too."""
    folders = [ROOT / name for name in ("controller", "csrc", "drivers", "hil_rig", "configs", "design")]
    kinds = {".py", ".c", ".h", ".yaml", ".js", ".html", ".service", ".sh"}
    files = [ROOT / name for name in ("justfile", "picycler.py", "pyproject.toml", "dev")]
    files += [path for folder in folders for path in folder.rglob("*") if path.suffix in kinds]
    named = {
        (str(path.relative_to(ROOT)), link)
        for path in files
        for link in re.findall(NAMED_PAGE, path.read_text(encoding="utf-8"))
    }
    assert any("#" in link for _, link in named)
    assert {(name, link) for name, link in named if not resolves(ROOT / "docs/reference.md", link)} == set()


def test_the_readme_or_the_index_of_the_reference_links_every_page():
    linked = {ROOT / link.partition("#")[0] for link in links(PAGES[0])}
    linked |= {ROOT / "docs" / link for link in links(ROOT / "docs/reference.md") if "reference/" in link}
    assert [page.name for page in PAGES[1:] if page not in linked] == []


def test_the_architecture_names_every_folder():
    sources = [
        *ROOT.glob("controller/*/__init__.py"),
        *ROOT.glob("hil_rig/*/__init__.py"),
        *ROOT.glob("csrc/*/*.c"),
    ]
    folders = {str(path.parent.relative_to(ROOT)) for path in sources}
    assert folders - set(spans(ROOT / "docs/architecture.md")) == set()
