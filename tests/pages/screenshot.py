"""Makes the README's picture from a real, simulated run: `./dev screenshot`."""

import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from tests.end_to_end.harness import picycler
from tests.pages.conftest import CHROMIUM, FLAGS

RECIPE = """
name: Three cycles
steps:
  - repeat: 3
    steps:
      - {charge: 0.5C, hold: charge_voltage, until: current < C/20}
      - rest: 20 min
      - discharge: 1C
      - rest: 20 min
"""
WIDTH_PX = 984


def main(out: Path) -> None:
    if not CHROMIUM:
        sys.exit("This needs Chromium on the PATH (Debian: apt install chromium).")
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        folder = Path(name)
        (folder / "recipe.yaml").write_text(RECIPE)
        picycler("run", "recipe.yaml", "--soc", "3%", "--out", "run", cwd=folder)
        picycler("report", "run", cwd=folder)
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)
        page = browser.new_page(viewport={"width": WIDTH_PX, "height": 1200})
        page.goto((folder / "run" / "report.html").as_uri())
        page.wait_for_selector("body[data-drawn]")
        box = page.locator(".figure").first.bounding_box()
        page.screenshot(
            path=out, clip={"x": 0, "y": 0, "width": WIDTH_PX, "height": box["y"] + box["height"]}
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
