"""Reading and analysing a long log beside pandas, each in a process of its own, by CPU time and peak memory."""

import os
import subprocess
import sys

import numpy as np
import pytest

pytestmark = pytest.mark.benchmark_suite

ROWS = 3_000_000
FORMS = {
    "BDF": (
        "Test Time / s,Voltage / V,Current / A,Net Capacity / Ah,Surface Temperature / degC",
        "{t:.3f},{v:.5f},{i:.5f},{q:.5f},{c:.2f}",
    ),
    "Neware": (
        "DataPoint,Cycle Index,Step Type,Time,Total Time,Current(A),Voltage(V),Capacity(Ah),Energy(Wh),Date,T1(°C)",
        "{n},1,{state},00:00:00,{h}:{m:02}:{s:06.3f},{i:.5f},{v:.5f},{q:.5f},0.00000,2022-05-18 16:27:52,{c:.2f}",
    ),
}
PROGRAMS = {
    "pandas": "import pandas; assert len(pandas.read_csv(log)) == rows",
    "read_log": "from controller.logs import read_log; assert len(read_log(log).time_s) == rows",
    "analyse": "from controller.cli import main; assert not main(['analyse', log])",
}
# The peak that the kernel reports at exit would include the parent's memory at the fork.
PEAK = "import atexit; atexit.register(lambda: print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]))"


def write_log(path, form, rows):
    header, pattern = FORMS[form]
    random, time_s = np.random.default_rng(0), np.arange(rows) / 10
    current_A = np.where(time_s % 7200 < 3600, 2.0, -2.0) + random.normal(0, 0.002, rows)
    net_Ah = np.cumsum(current_A) / 36000
    voltage_V = 3.2 + 0.45 * net_Ah + 0.03 * current_A + random.normal(0, 0.0005, rows)
    columns = (one.tolist() for one in (time_s, voltage_V, current_A, net_Ah, random.normal(25, 0.1, rows)))
    with path.open("w", encoding="utf-8") as file:
        print(header, file=file)
        for n, (t, v, i, q, c) in enumerate(zip(*columns, strict=True)):
            state, clock = (
                "CC Chg" if i > 0 else "CC DChg",
                {"h": n // 36000, "m": n // 600 % 60, "s": n % 600 / 10},
            )
            print(pattern.format(n=n, t=t, v=v, i=i, q=q, c=c, state=state, **clock), file=file)


def cost(program, path, rows):
    """CPU seconds and MB, start-up included."""
    code, before = f"{PEAK}; log, rows = {str(path)!r}, {rows}; {PROGRAMS[program]}", os.times()
    printed = subprocess.run([sys.executable, "-c", code], check=True, capture_output=True).stdout
    return sum(os.times()[2:4]) - sum(before[2:4]), int(printed.split()[-1]) * 1024 / 1e6


@pytest.mark.parametrize("form", FORMS)
def test_long_log(figure, tmp_path, form):
    pytest.importorskip("pandas", reason="comes with batterydf: ./dev peers")
    write_log(path := tmp_path / "log", form, ROWS)
    # The programs take turns, so that a busy spell of the machine does not fall on one of them alone.
    rounds = [{program: cost(program, path, ROWS) for program in PROGRAMS} for _ in range(3)]
    path.unlink()
    best = {program: min(costs[program] for costs in rounds) for program in PROGRAMS}
    for program, (cpu_s, peak_MB) in best.items():
        ratio = cpu_s / best["pandas"][0]
        figure(
            f"{ROWS:,} rows of {form}, {program}: {cpu_s:.2f} s of CPU ({ratio:.2f} x pandas), {peak_MB:.0f} MB"
        )
