"""The bench that only measures, in simulation."""

import contextlib
import subprocess
import urllib.request

import numpy as np
import pytest
from pytest import approx

import picycler
from controller.core.ports import Options
from controller.errors import InputError
from controller.recipe.loading import load
from controller.records.checkpoint import read_checkpoint
from controller.runtime.fast import with_ideal_source
from controller.runtime.recording import rotation
from controller.runtime.resume import reopen
from controller.runtime.run import Run
from controller.web.tail import Tail
from tests.end_to_end.harness import PICYCLER
from tests.web.support import serving

# The mains fails for 12 h in every 15 days, which is twice as long as the battery lasts.
OUTAGES = "stage.outside_charger={current: 1.5 A, voltage: 13.6 V, for: 348 h, every: 15 day}"
HOURS = {"name": "Hours", "log": {"every": "1 s"}, "steps": [{"supply": "12 V", "for": "2 h"}]}


def simulate(folder, recipe, *overrides, soc=0.5, inject=(), **parameters):
    setup = with_ideal_source(load(recipe, bench="monitor", overrides=overrides, parameters=parameters))
    Run(setup, "simulated", Options(soc=(soc,), inject=inject), folder).execute()
    return picycler.read_run(folder)


def alarms(run):
    return [event["name"] for event in run.events if event["event"] == "alarm"]


def test_an_outage_gives_the_alarms_and_the_disconnect_and_the_charger_ends_them(tmp_path):
    charger = "stage.outside_charger={current: 1.5 A, voltage: 13.6 V, from: 5 h}"
    run = simulate(tmp_path, "monitor", charger, days=1)
    assert run.summary["status"] == "completed"
    assert alarms(run) == ["low-time", "low-voltage", "load-off"]
    warned_s, _, off_s = (event["time_s"] for event in run.events if event["event"] == "alarm")
    assert 300 < off_s - warned_s < 1500  # the alarm is for 10 min left
    assert sorted(e["name"] for e in run.events if e["event"] == "alarm_end") == sorted(alarms(run))
    assert run.summary["extremes"]["min_voltage_V"] == approx(10.6, abs=0.05)
    assert run.data["Load Current / A"][-2] == approx(12 / 13.6, rel=0.01)
    assert run.data["Charger Current / A"].max() == approx(1.5, rel=0.01)


def test_a_charger_beyond_the_limits_is_an_alarm_and_not_a_trip(tmp_path):
    recipe = {"name": "Hours", "steps": [{"supply": "12 V", "for": "5 min"}]}
    run = simulate(tmp_path, recipe, "stage.outside_charger={current: 6 A, voltage: 15.4 V}")
    assert run.summary["status"] == "completed"
    assert {"high-current", "high-voltage"} <= set(alarms(run))


@pytest.mark.parametrize("recipe", ["charge", "capacity", "impedance", "lead-pulse", "float"])
def test_a_recipe_that_drives_current_is_refused(recipe):
    with pytest.raises(InputError, match="only measures"):
        load(recipe, bench="monitor")


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("monitor.disconnect=1.75 V", "does not suit"),
        ("monitor.alarm_voltage=10.2 V", "does not suit"),
        ("monitor.wiring.load.address=64", "taken by `charger`"),
        ("monitor.wiring.load.address=40", "from 64 to 79"),
        ("monitor.wiring.alarm=25", "GPIO 25 is used"),
        ("monitor.wiring.relay=4", "pulled high at boot"),
        ("monitor.wiring.load.scale=10 A/V", "cannot see the limit"),
        ("monitor=null", "go together"),
    ],
)
def test_a_mistake_in_the_bench_is_named(override, cause):
    with pytest.raises(InputError, match=cause):
        load("monitor", bench="monitor", overrides=[override])


@pytest.mark.parametrize("is_cut_short", [False, True], ids=["whole", "crash"])
def test_a_rotated_log_is_resumed_with_no_row_lost_or_repeated(tmp_path, monkeypatch, is_cut_short):
    folder = tmp_path / "run"
    run = simulate(folder, HOURS, inject=("adc-error@3600s",))
    tail, forgotten = Tail(folder / "data.bdf.csv", lambda: forgotten.append(True)), []
    header = tail.read()[0]
    if is_cut_short:  # the logs are cut, and the checkpoint never learns of it
        monkeypatch.setattr(rotation, "sync", lambda _: 1 / 0)
    with contextlib.suppress(ZeroDivisionError):
        rotation.rotate_logs(folder, 200_000, read_checkpoint(folder).state)
    assert tail.read()[0] == header
    assert forgotten
    reopen(folder, acknowledge=True).execute()
    time_s = picycler.read_run(folder).data["Test Time / s"]
    assert run.summary["status"] == "tripped"
    assert 2000 < time_s[0] < 3500
    assert time_s[-1] == approx(7200, abs=1)
    assert 0 <= min(np.diff(time_s)) <= max(np.diff(time_s)) < 1.2


@pytest.mark.long
def test_three_months_stay_under_the_bound(tmp_path):
    run = simulate(tmp_path, "monitor", OUTAGES, "monitor.log_megabytes=0.4", days=90)
    assert run.summary["status"] == "completed"
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) < 400_000
    assert run.data["Test Time / s"][0] > 80 * 86400
    assert run.events[0]["time_s"] > 10 * 86400
    assert "load-off" in alarms(run)
    assert run.summary["steps"][-1]["step_count"] == 90
    assert subprocess.run([PICYCLER, "report", tmp_path], check=False).returncode == 0
    with (
        serving(tmp_path) as served,
        urllib.request.urlopen(f"http://127.0.0.1:{served.port}/api/view") as reply,
    ):
        assert b"completed" in reply.read()
