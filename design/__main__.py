"""Writes the schematics and the parts list into the manual."""

from design.page import PAGE, SCHEMATICS, page
from design.sheets import draw_sheets
from design.sheets.published import draw_published
from design.sheets.standby import draw_standby_benches
from design.values import load_design

buck, pack = load_design("buck"), load_design("pack")
for name, sheet in (draw_sheets(buck, pack) | draw_published() | draw_standby_benches()).items():
    (SCHEMATICS / f"{name}.svg").write_text(sheet.svg(), encoding="utf-8")
PAGE.write_text(page(buck, pack), encoding="utf-8")
