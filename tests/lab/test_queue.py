"""The queue, with real processes for its jobs."""

import os
import signal
import sqlite3
from pathlib import Path

import pytest

from controller.errors import InputError, ProtectionError
from controller.lab import scheduler
from controller.lab.job_folder import JobFolder
from controller.lab.lab_file import load_lab
from controller.lab.requests import SampleRequest, SubmitRequest
from controller.lab.service import ConflictError, Lab
from controller.records.reader import read_run
from tests.lab.conftest import until

FAST = {"mode": "fast"}
BY_THE_CLOCK = {"mode": "realtime", "set": ["loop.rate=1 kHz", "loop.priority=0", "loop.spin=0 s"]}


def test_the_example_loads(shared):
    setup = load_lab(shared / "examples/lab.yaml")
    assert [(c.name, c.mode, c.bench.loop.rate_Hz) for c in setup.channels.values()][1] == (
        "b",
        "realtime",
        1000,
    )
    assert setup.folder == (shared / "examples").joinpath("lab-data").resolve()


def test_jobs_wait_for_their_sample_and_follow_one_another_on_the_same_cell(open_lab):
    north = open_lab(a=FAST, b=FAST)
    north.lab.save_sample(SampleRequest(sample="s'1; --", cell={"name": "nmc"}, batch="box 1"))
    later = north.submit("s'1; --", {"discharge": "1.5 A"}, {"rest": "1 min"})
    first = north.submit("s'1; --", {"discharge": "1 A", "for": "1 min"}, {"include": "capacity"})
    north.lab.move(first, 1)
    assert [(job["id"], job["state"]) for job in north.lab.status()["jobs"]] == [
        (first, "queued"),
        (later, "queued"),
    ]

    north.load("B", "s'1; --", cell=None, soc="90%")
    jobs = [north.ended(first), north.ended(later)]
    assert [(job["state"], job["channel"]) for job in jobs] == [("completed", "b")] * 2
    assert read_run(jobs[1]["folder"]).summary["totals"]["discharged_Ah"] < 0.05  # the first left it empty
    (sample,) = north.lab.samples()
    assert sample["capacity_Ah"] == pytest.approx(
        -read_run(jobs[0]["folder"]).summary["steps"][-1]["charge_Ah"]
    )
    assert (sample["batch"], north.channel("b")["state"]) == ("box 1", "ready")


def test_a_job_is_checked_and_reads_nothing_outside_what_was_sent(open_lab, tmp_path):
    north = open_lab(a=FAST)
    north.load("a", "s")
    (tmp_path / "private.yaml").write_text("steps: [rest: 1 s]")
    with pytest.raises(InputError, match=r"^r\.yaml:2:.* lies outside"):
        north.submit("s", {"include": str(tmp_path / "private.yaml")})
    with pytest.raises(ProtectionError, match="Not queued"):
        north.submit("s", {"discharge": "2C"}, limits={"temperature": ["10 degC", "26 degC"]})
    for name in ("../private.yaml", str(tmp_path / "private.yaml"), "lab.sqlite"):
        with pytest.raises(InputError, match="lab's"):
            north.lab.submit(SubmitRequest(sample="s", recipe={"name": name}))
    assert north.lab.status()["jobs"] == []


def test_a_newer_database_and_a_second_service_are_refused(open_lab):
    north = open_lab(a=FAST)
    with pytest.raises(InputError, match="Another lab service"):
        Lab(north.lab.setup)
    north.lab.close()
    database = sqlite3.connect(north.lab.setup.folder / "lab.sqlite")
    database.execute("PRAGMA user_version = 2")
    database.close()
    with pytest.raises(InputError, match="Upgrade picycler"):
        Lab(north.lab.setup)


@pytest.mark.long
def test_a_job_outlives_the_service_and_a_cancel_holds_the_rest(open_lab):
    north = open_lab(a=BY_THE_CLOCK)
    north.load("a", "s")
    first, second = (
        north.submit("s", {"discharge": "1 A", "for": "10 min"}),
        north.submit("s", {"rest": "0.1 s"}),
    )
    until(lambda: north.channel("a")["readings"])
    north.restart()
    assert north.lab.pause(first)["state"] == north.channel("a")["state"] == "paused"
    assert north.lab.proceed(first)["state"] == "running"
    with pytest.raises(ConflictError, match="is running job"):
        north.lab.unload("a")

    assert north.lab.cancel(first)["state"] == "cancelled"
    assert [event["event"] for event in read_run(north.lab.job(first)["folder"]).events].count(
        "step_start"
    ) == 1
    assert (north.channel("a")["state"], north.lab.job(second)["state"]) == ("held", "queued")
    north.load("a", "s")
    assert north.ended(second)["state"] == "completed"
    assert [event["kind"] for event in north.events] == ["cancelled", "completed"]
    with pytest.raises(ConflictError, match="has run another job since"):
        north.lab.resume(first)


@pytest.mark.long
def test_after_a_reboot_nothing_is_powered_until_someone_resumes(open_lab, tmp_path, monkeypatch):
    north = open_lab(a=BY_THE_CLOCK, b=FAST)
    north.load("a", "s")
    north.load("b", "idle")
    job = north.submit("s", {"discharge": "1 A", "for": "3 s"})
    until(lambda: north.channel("a")["readings"])
    north.lab.close()
    os.kill(JobFolder.of(north.lab.setup.folder, job, 1).process_id(), signal.SIGKILL)
    (boot_id := tmp_path / "boot_id").write_text("another")
    monkeypatch.setattr(scheduler, "BOOT_ID_FILE", boot_id)

    north.restart()
    assert north.ended(job)["state"] == "interrupted"
    assert [channel["state"] for channel in north.lab.status()["channels"]] == ["held", "held"]
    north.lab.resume(job)
    assert north.ended(job)["state"] == "completed"
    assert read_run(Path(north.lab.job(job)["folder"])).summary["steps"][0]["duration_s"] == pytest.approx(
        3, abs=0.01
    )
