"""Files as editors save them, and files that must be turned away quickly."""

import codecs
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from controller.errors import InputError
from controller.parsing.yamlfile import parse_yaml
from controller.recipe.loading import load
from tests.samples import CELL, Files, recipe_of

RECIPE = "name: Zoë\nsteps:\n  - charge: 0,5 A\n    until: temperature > 40 °C\n"


@pytest.mark.parametrize(
    "saved",
    [
        RECIPE.encode("utf-8-sig"),
        RECIPE.encode("utf-16"),
        codecs.BOM_UTF16_BE + RECIPE.encode("utf-16-be"),
        RECIPE.encode("utf-16-le"),
        RECIPE.encode("cp1252"),
        RECIPE.replace("\n", "\r\n").encode(),
        RECIPE.replace(" ", "\u00a0").encode(),
        RECIPE.replace("steps", "STEPS").replace("until", "Until").encode(),
    ],
    ids=["bom", "utf-16", "utf-16-be", "utf-16-no-bom", "cp1252", "crlf", "no-break-space", "key-case"],
)
def test_recipe_reads_the_same_however_it_was_saved(files: Files, saved: bytes):
    plan = files.load(saved).plan
    assert (plan.name, plan.steps[0].setpoint, plan.steps[0].until[0].threshold) == ("Zoë", 0.5, 40)


def test_only_numbers_and_three_words_are_typed():
    data = parse_yaml("[1e-3, 010, off, no, 1:30, true, null, '5']", "test").data
    assert data == [0.001, 10, "off", "no", "1:30", True, None, "5"]


def test_aliases_and_merges_repeat_a_step(files: Files):
    steps = files.steps("&pulse {discharge: 1 A, for: 1 s}", "*pulse", "{<<: *pulse, discharge: 2 A}")
    assert [step.setpoint for step in steps] == [-1, -1, -2]


ALIAS_BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 12))
REFUSED = {
    "the file is empty": "# nothing\n",
    "limit of 1 MiB": "#" * (2 << 20),
    "limit of 32 levels": "[" * 100_000,
    "limit of 100,000 values": ALIAS_BOMB,
    "limit of 1,000 aliases": recipe_of("&a {rest: 1 s}", *["*a"] * 1001),
    "limit of 10,000 steps": recipe_of(*["rest: 1 s"] * 10_001),
    "no finished anchor": "steps: &a [*a]",
    "tags are not supported": "steps: !!python/name:print",
    "a second YAML document": "steps: [rest: 1 s]\n---\nsteps: [rest: 2 s]",
    "recipe.yaml:2:1: a tab": "steps:\n\t- rest: 1 s",
    "Close the bracket": "steps: [rest: 1 s\nname: x",
    "not a text file": b"PK\x03\x04\x00\x00" + bytes(range(256)),
    "Upgrade picycler": "format: 2\nnew_key: 1\nsteps: []",
    "this is a cell, where a recipe is needed": CELL,
    "Put `steps:`": "- rest: 1 s",
    "`steps` is missing": "name: x",
    "`steps` needs a list": "steps:\n  rest: 1 s",
}


@pytest.mark.parametrize("words", REFUSED)
def test_unusable_file_is_refused_with_its_cause(files: Files, words: str):
    assert words in files.refusal(REFUSED[words])


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("capacty", "Did you mean `capacity`"),
        ("capacity.yaml", "write `capacity`"),
        ("mine", "Did you mean `mine.yaml`"),
        ("mien.yaml", "Did you mean `mine.yaml`"),
        ("folder", "is a folder"),
        ("x" * 5000 + ".yaml", "cannot be read"),
    ],
    ids=range(6),
)
def test_wrong_name_suggests_the_right_one(files: Files, name: str, words: str):
    files.write("mine.yaml", RECIPE)
    Path("folder").mkdir()
    with pytest.raises(InputError, match=words):
        load(name)


FUZZ = settings(
    derandomize=True, database=None, deadline=None, max_examples=250, suppress_health_check=list(HealthCheck)
)
RICH_RECIPE = """\
log: {every: 10 s, voltage: 5 mV}
limits: {voltage: [2.6 V, 4.25 V], temperature: [10 degC, 45 degC]}
steps:
  - {charge: 0.5C, hold: charge_voltage, until: current < C/20}
  - repeat: 20
    until: [voltage < 3.4 V, charge > 50 %]
    steps: [dcir: 1C, discharge: 6 W, rest: 1 h 30 min]
  - Charge at 1 A for 5 minutes or until 4.1 V
"""
PIECES = st.text(max_size=6) | st.sampled_from(
    [
        *"[]{},:-#&*!|>'\"\n\t ?",
        "null",
        "true",
        "0",
        "-1",
        "1e99",
        "1e-99",
        ".nan",
        "[]",
        "{}",
        '"\\ud800"',
        "\\0",
    ]
)


@st.composite
def damaged(draw: st.DrawFn, text: str) -> bytes:
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(text)))
        text = text[:start] + draw(PIECES) + text[start + draw(st.integers(0, 8)) :]
    return text.encode()


def loads_or_explains(files: Files, recipe: bytes, cell: bytes, *overrides: str) -> bool:
    try:
        return bool(files.load(recipe, *overrides, cell=cell).plan.steps)
    except InputError as error:
        return str(error).startswith(("recipe.yaml", "cell.yaml", "buck.yaml", "--set"))


@FUZZ
@given(recipe=damaged(RICH_RECIPE) | st.binary(max_size=40))
def test_any_recipe_loads_or_is_refused_by_name(files: Files, recipe: bytes):
    assert loads_or_explains(files, recipe, CELL.encode())


@FUZZ
@given(cell=damaged(CELL))
def test_any_cell_loads_or_is_refused_by_name(files: Files, cell: bytes):
    assert loads_or_explains(files, RICH_RECIPE.encode(), cell)


@FUZZ
@given(override=damaged("limits.voltage=[1 V, 5 V]") | damaged("stage.pwm.steps=100") | damaged("cells=1"))
def test_any_override_loads_or_is_refused_by_name(files: Files, override: bytes):
    assert loads_or_explains(files, RICH_RECIPE.encode(), CELL.encode(), override.decode())
