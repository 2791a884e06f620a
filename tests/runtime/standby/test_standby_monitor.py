"""The monitor on the simulated `standby` bench: time left, an outside charger, the latch and the state file."""

import io
import json
import threading

import numpy as np
import pytest
from pytest import approx
from rich.console import Console

from controller.cli.journal import status_line
from controller.cli.live import render
from controller.cli.output import Output
from controller.core.ports import Options
from controller.errors import InputError
from controller.recipe.loading import load
from controller.records.reader import read_run
from controller.runtime.fast import with_ideal_source
from controller.runtime.recording import writer
from controller.runtime.resume import reopen
from controller.runtime.run import Run
from controller.runtime.standby.state_file import StateFile
from controller.runtime.trial import simulate
from hil_rig.reproduce.lead_acid import recipe

SUPPLY = {"supply": "12 V", "until": "voltage < 10.6 V/cell"}
SHORT = {"supply": "12 V", "for": "20 s"}


def standby(*steps, overrides=()):
    quick = ["loop.rate=1 kHz", "loop.supervisor_rate=5 Hz"]
    return load(recipe(*steps, every="5 s"), bench="standby", overrides=[*quick, *overrides])


def charger(keys):
    return [f"stage.outside_charger={{{keys}}}"]


def run_in(folder, setup, soc, state, inject=()):
    Run(setup, "simulated", Options(soc=(soc,), inject=inject), folder, state).execute()
    return read_run(folder)


def of_kind(events, kind):
    return [event for event in events if event["event"] == kind]


@pytest.mark.long
def test_the_time_left_follows_a_plant_that_knows_no_peukert_law(tmp_path):
    record = run_in(tmp_path / "run", standby(SUPPLY), 1.0, None)
    data, end_s = record.data, record.summary["duration_s"]
    loaded = data["Test Time / s"] > 5
    error_s = (data["Time Left / s"] - (end_s - data["Test Time / s"]))[loaded]
    assert np.abs(error_s).max() < 0.1 * end_s
    assert [event["name"] for event in of_kind(record.events, "warning")] == ["low-time"]
    assert record.summary["disconnected_at_V"] == approx(10.6, abs=0.01)


@pytest.mark.parametrize(("load_Ohm", "soc"), [(2.4, 1.0), (6, 0.5), (12, 0.5)])
def test_the_first_time_left_allows_for_constant_power_and_a_part_charged_start(load_Ohm, soc):
    setup, shown_s = standby(SUPPLY, overrides=[f"stage.output_load={load_Ohm} Ohm"]), []

    def note(supervisor, _):
        if supervisor.time_s >= 10 and not shown_s:
            shown_s.append(supervisor.time_s + supervisor.status().time_left_s)

    trial = simulate(with_ideal_source(setup), Options(soc=(soc,)), note)
    assert shown_s == approx([trial.summary["duration_s"]], rel=0.1)


def test_the_views_show_the_minutes_left():
    seen = []
    setup = standby(SHORT, overrides=["stage.output_load=12 Ohm"])
    simulate(
        setup,
        Options(soc=(1,)),
        lambda one, _: seen.append(one.status()),
    )
    status, screen = seen[-2], io.StringIO()
    Console(file=screen, width=100).print(render(status, Output(None)))
    assert status.time_left_s == approx(363 * 60, rel=0.05)  # how long the plant lasts at this load
    shown = f"{status.time_left_s // 3600:.0f} h {status.time_left_s // 60 % 60:02.0f} min"
    assert shown in screen.getvalue()
    assert f"time left {shown}" in status_line(status)


def test_an_outside_charger_is_followed_to_float_and_to_the_next_outage():
    keys = [
        "loop.rate=100 Hz",
        "estimator.initial_soc=50 %",
        *charger("current: 0.4 A, voltage: 13.6 V, for: 30 min"),
    ]
    trial = simulate(standby({"rest": "30 min"}, SHORT, overrides=keys), Options(soc=(0.9,)))
    stages = [event["stage"] for event in of_kind(trial.events, "charger")]
    assert stages == ["bulk", "absorption", "float", "discharging"]
    assert trial.summary["estimate"]["soc"][0] > 0.98


@pytest.mark.parametrize("method", ["peukert", pytest.param("none", marks=pytest.mark.long)])
def test_the_load_stays_off_until_a_charger_lifts_the_battery(method):
    keys = [f"estimator.method={method}", *charger("current: 1.6 A, voltage: 13.8 V, from: 15 min")]
    seen = []
    trial = simulate(
        standby(SUPPLY, {"supply": "12 V", "for": "15 min"}, overrides=keys),
        Options(soc=(0.55,)),
        lambda one, _: seen.append((one.time_s, one.loop.report.voltage_V, one.loop.report.bus_V)),
    )
    time_s, battery_V, output_V = np.array(seen).T
    off_s, on_s = (of_kind(trial.events, kind)[0]["time_s"] for kind in ("disconnect", "reconnect"))
    assert off_s < 900 < on_s
    assert output_V[(time_s > off_s + 0.7) & (time_s < on_s)].max() < 0.1
    assert on_s - time_s[battery_V > 12.6][0] == approx(5, abs=1)
    assert np.interp(on_s + 5, time_s, output_V) == approx(12, rel=0.01)


def test_the_latch_outlasts_a_restart_and_a_high_voltage_at_rest(tmp_path):
    state = tmp_path / "block.json"
    run_in(tmp_path / "a", standby(SUPPLY), 0.1, state)
    second = run_in(tmp_path / "b", standby(SHORT), 0.9, state)
    assert second.data["Voltage / V"].min() > 12.6
    assert second.summary["totals"]["discharged_Ah"] < 1e-4
    assert len(of_kind(second.events, "disconnect")) == 1
    third = run_in(
        tmp_path / "c", standby(SHORT, overrides=charger("current: 1 A, voltage: 13.6 V")), 0.9, state
    )
    assert third.summary["totals"]["discharged_Ah"] > 0.01
    assert json.loads(state.read_text())["disconnected_at"] is None


def test_soc_and_exponent_are_kept_by_the_writers_thread(tmp_path, monkeypatch):
    state, threads, replace = tmp_path / "block.json", set(), writer.replace_file

    def spy(path, text):
        threads.update([threading.current_thread().name] * (path.name == state.name))
        replace(path, text)

    monkeypatch.setattr(writer, "replace_file", spy)
    first = run_in(tmp_path / "a", standby(SHORT, overrides=["estimator.exponent=1.3"]), 0.9, state)
    second = run_in(tmp_path / "b", standby({"rest": "5 s"}), 0.4, state).summary["estimate"]
    assert second["soc"] == approx(first.summary["estimate"]["soc"], abs=1e-5)
    assert second["findings"][0]["exponent"] == 1.3
    assert threads == {"picycler-writer"}


def test_resume_keeps_the_latch_and_the_file(tmp_path):
    state, folder = tmp_path / "block.json", tmp_path / "run"
    setup = standby(SUPPLY, {"supply": "12 V", "for": "5 min"})
    broken = run_in(folder, setup, 0.1, state, ("adc-error@200s",)).summary
    assert (broken["status"], broken["step_count"]) == ("tripped", 2)
    state.unlink()
    whole = reopen(folder, acknowledge=True).execute().summary
    assert whole["status"] == "completed"
    assert whole["totals"]["discharged_Ah"] == approx(broken["totals"]["discharged_Ah"], abs=1e-4)
    assert json.loads(state.read_text())["disconnected_at"] == "10.600 V"


def test_a_run_that_finds_no_battery_keeps_nothing(tmp_path):
    record = run_in(tmp_path / "run", standby(SHORT), 0.9, tmp_path / "block.json", ("cell-removed",))
    assert record.summary["fault"]["name"] == "no-cell"
    assert not (tmp_path / "block.json").exists()


FORMAT_1 = """{"format": 1, "name": "Lead-acid 12 V 7 Ah", "capacity": "7 Ah", "cells": 1, "simulated": true,
"exponent": "auto", "soc": ["62.5000 %"], "disconnected_at": null}"""


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"format": 1', '"format": 2', "Upgrade"),
        ('"7 Ah"', '"9 Ah"', "another battery"),
        ("true", "false", "a real battery"),
        ("62.5", "162.5", "out of range"),
        ("null}", "", "state file"),
        (FORMAT_1, "", "state file"),
    ],
)
def test_a_file_that_does_not_fit_is_refused_and_left_alone(tmp_path, old, new, cause):
    (state := tmp_path / "block.json").write_text(text := FORMAT_1.replace(old, new))
    with pytest.raises(InputError, match=cause):
        run_in(tmp_path / "run", standby(SHORT), 0.9, state)
    assert state.read_text() == text


def test_a_file_needs_a_monitor_a_folder_and_no_other_user(tmp_path):
    (state := tmp_path / "block.json").write_text(FORMAT_1)
    held = StateFile(state, standby(SHORT), simulated=True)
    for path, setup, cause in (
        (state, standby(SHORT), "Another run"),
        (state, load("charge"), "this run has none"),
        (tmp_path / "absent/block.json", standby(SHORT), "Cannot keep"),
    ):
        with pytest.raises(InputError, match=cause):
            StateFile(path, setup, simulated=True)
    held.close()
    assert run_in(tmp_path / "run", standby({"rest": "2 s"}), 0.9, state).summary["estimate"][
        "soc"
    ] == approx([0.625], abs=1e-4)
