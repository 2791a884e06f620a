"""What the live page costs a real-time run, and what a long log costs the server."""

import json
import os
import time
from contextlib import ExitStack
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest

from tests.benchmarks.test_logs import write_log
from tests.end_to_end.harness import HANG_S, Run
from tests.pages.conftest import browser, complaints, open_page  # noqa: F401
from tests.runtime.recording.support import live
from tests.web.support import hanging_clients, serving, stored_run

pytestmark = pytest.mark.benchmark_suite

RECIPE = "log: {every: 0.1 s}\nsteps: [{charge: 2 A, for: 10 s}, {discharge: 2 A, for: 10 s}]"


def test_real_time_run_alone_and_watched(figure, tmp_path, open_page):  # noqa: F811
    (recipe := tmp_path / "recipe.yaml").write_text(RECIPE)
    for number, case in enumerate(["alone", "watched"] * 3):
        (folder := tmp_path / str(number)).mkdir()
        with ExitStack() as held:
            if case == "watched":
                served = held.enter_context(serving(folder))
                held.enter_context(hanging_clients(served))
                page = held.enter_context(open_page(served.url))
                page.wait_for_selector("#list-note")
            process = held.enter_context(live("run", recipe, "--realtime", "--out", folder, cwd=tmp_path))
            if case == "watched":
                page.wait_for_selector("#plot-main .scatterlayer .trace", state="attached")
                assert process.poll() is None
                page.wait_for_selector("body[data-state=completed]")
            assert process.wait(HANG_S) == 0
        summary = Run(folder).summary
        timing = summary["timing"]
        figure(
            f"{case}: {1e3 * summary['totals']['charged_Ah']:.5f} mAh in, "
            f"{1e3 * summary['totals']['discharged_Ah']:.5f} mAh out, "
            f"{timing['missed']} missed of {timing['ticks'] + timing['missed']}, wake {timing['wake_us']}"
        )


@pytest.mark.parametrize("rows", [100_000, 1_000_000])
def test_server_on_a_long_log(figure, tmp_path, rows):
    write_log(stored_run(tmp_path) / "data.bdf.csv", "BDF", rows)
    with serving(tmp_path) as served:
        process, fetch = Path(f"/proc/{served.process.pid}"), build_opener(ProxyHandler({})).open
        while json.loads(answer := fetch(f"{served.url}api/plots").read())["is_behind"]:
            pass
        cpu_s = sum(map(int, (process / "stat").read_text().split()[13:15])) / os.sysconf("SC_CLK_TCK")
        start_s = time.perf_counter()
        fetch(f"{served.url}api/plots").read()
        again_ms = 1e3 * (time.perf_counter() - start_s)
        peak_MB = int((process / "status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    figure(
        f"{rows:,} rows: {cpu_s:.1f} s of CPU, {peak_MB:.0f} MB, then {len(answer) / 1e3:.0f} kB in {again_ms:.0f} ms"
    )
