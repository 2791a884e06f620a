"""The report of a million rows, as a whole process. Its time is the CPU's, which a busy machine changes less."""

import json
import resource
import shutil
from statistics import median

import pytest

from tests.end_to_end.harness import picycler
from tests.pages.long_run import SPIKE_V, write_long_run

pytestmark = pytest.mark.benchmark_suite

ROWS, ROUNDS = 1_000_000, 3


def children_cpu_s():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


@pytest.mark.parametrize(("steps", "cells"), [(400, 0), (20_000, 0), (400, 4), (400, 12)])
def test_a_million_rows(figure, tmp_path, steps, cells):
    folder, times_s = write_long_run(tmp_path / "run", ROWS, steps, cells), []
    for _ in range(ROUNDS):
        before_s = children_cpu_s()
        said = json.loads(picycler("report", folder, "--json", cwd=tmp_path).stdout)
        times_s.append(children_cpu_s() - before_s)
    page = (folder / "report.html").read_bytes()
    shutil.rmtree(folder)
    figure(
        f"Report of {ROWS:,} rows, {steps:,} steps, {cells} tapped cells: "
        f"{median(times_s):.1f} s of CPU, {len(page) / 1e6:.1f} MB"
    )
    assert said["runs"][0]["rows"] == ROWS
    assert str(SPIKE_V).encode() in page
    assert len(page) <= 10e6
