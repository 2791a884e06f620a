import json
from pathlib import Path

# Discharging warms the cell past a limit just above the ambient 25 °C.
OVERHEATS = {"steps": "{discharge: 2C, for: 10 min}", "extra": "limits: {temperature: [10 degC, 25.2 degC]}"}


def test_a_piped_run_prints_its_steps_the_totals_and_its_folder(picycler, recipe):
    status, out, err = picycler("run", recipe("{discharge: 1 A, for: 36 s}, {rest: 1 s}"), "--soc", "50%")
    (folder,) = Path("runs").iterdir()
    assert (status, err) == (0, "")
    assert "Simulated" in out
    assert "Step 1 ended" in out
    assert "Discharged   0.0100 Ah" in out
    assert out.endswith(f"{folder}\n")
    assert "\x1b" not in out


def test_json_is_run_json_and_nothing_else(picycler, recipe):
    status, out, err = picycler("run", recipe("{rest: 1 s}"), "--out", "here", "--json")
    assert (status, err) == (0, "")
    assert json.loads(out) == json.loads(Path("here/run.json").read_text())


def test_soc_seed_and_overrides_reach_the_run(picycler, recipe):
    def data(folder, *args):
        assert picycler("run", recipe("{charge: 1 A, for: 2 s}"), "--out", folder, *args).status == 0
        return Path(folder, "data.bdf.csv").read_text()

    plain = data("a")
    assert data("b") == plain
    assert data("c", "--seed", "1") != plain
    assert data("d", "--soc", "33%") != plain
    assert data("e", "--set", "ambient=30degC", "--set", "loop.rate=10kHz") != plain


def test_a_skipped_step_says_why(picycler, recipe):
    out = picycler("run", recipe("{charge: 1 A, until: voltage > 3.3 V}"), "--soc", "90%").out
    (line,) = (line for line in out.splitlines() if "Step 1 skipped" in line)
    assert "voltage > 3.3 V" in line


def test_a_trip_exits_3_and_gives_the_cause(picycler, recipe):
    status, out, _ = picycler("run", recipe(**OVERHEATS), "--soc", "90%", "--out", "hot")
    assert status == 3
    assert "Tripped" in out
    assert json.loads(Path("hot/run.json").read_text())["fault"]["message"] in out


def test_a_folder_in_use_is_refused(picycler, recipe):
    status, out, err = picycler("run", recipe("{rest: 1 s}"), "--out", ".")
    assert (status, out) == (2, "")
    assert err
    assert [path.name for path in Path().iterdir()] == ["recipe.yaml"]


def test_an_error_keeps_its_brackets_and_its_carets_in_place(picycler, recipe, monkeypatch):
    monkeypatch.setenv("COLUMNS", "20")
    lines = picycler("run", recipe("{rest: 1 s}, {hold: 4.6 V, limit: 1 A, for: 1 s}")).err.splitlines()
    quoted = next(n for n, line in enumerate(lines) if "[{rest: 1 s}" in line)
    assert lines[quoted + 1].index("^") == lines[quoted].index("4.6 V")
