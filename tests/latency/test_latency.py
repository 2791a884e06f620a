"""What `picycler latency` reports. Nothing here depends on how fast the machine is."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

from controller.cli.output import Output
from controller.cli.timing import print_sweep
from controller.common.percentiles import percentiles
from controller.core import lib
from controller.latency.measure import summarise_sweep
from tests.end_to_end.harness import picycler

pytestmark = pytest.mark.wall_clock

# Gives up root and the limits that would grant real-time rights, in this process alone.
WITHOUT_RIGHTS = """
import json, os, resource
from controller.latency.measure import LatencyTrial
from controller.latency.measure import measure
from controller.core import realtime
from controller.core import ports
from controller.core import loop
from controller.errors import PicyclerError
from controller.laws import build_laws
setup = LatencyTrial(0).setup()
backend, laws = ports.open_backend("simulated", setup, ports.Options()), build_laws(setup.bench, setup.cell)
for limit in (resource.RLIMIT_RTPRIO, resource.RLIMIT_MEMLOCK):
    resource.setrlimit(limit, (0, 0))
if os.geteuid() == 0:
    os.setuid(65534)
for strict in (False, True):
    dry = loop.Loop(setup, backend, laws, None)
    clock = realtime.WallClock(dry, setup.bench.loop, strict=strict)
    try:
        print(json.dumps(clock.start()))
        clock.await_report()
    except PicyclerError as error:
        print(json.dumps(str(error)))
    clock.stop()
"""


def latency(tmp_path, *options):
    return json.loads(picycler("latency", "--json", *options, cwd=tmp_path).stdout)


def test_json_accounts_for_every_period(tmp_path):
    result = latency(tmp_path, "--rate", "2kHz", "--duration", "0.3s", "--spin", "40us", "--load", "all")

    assert result["ticks"] + result["missed"] >= 0.3 * 2000
    assert sum(one["count"] for one in result["wake_histogram_us"]) == result["ticks"]
    for span in ("wake_us", "work_us", "sample_us", "law_us", "actuate_us"):
        assert 0 <= result[span]["p50"] <= result[span]["p99"] <= result[span]["p999"] <= result[span]["max"]
    assert result["work_us"]["max"] >= result["sample_us"]["max"] > 0
    assert (result["settings"]["spin_us"], result["load"]) == (40, ["cpu", "memory", "disk", "python"])
    assert result["machine"]["kernel"] == os.uname().release
    assert list(tmp_path.iterdir()) == []


def test_text_is_stamped_and_has_a_histogram(tmp_path):
    text = picycler("latency", "--duration", "0.1s", cwd=tmp_path).stdout
    assert all(
        words in text for words in (os.uname().release, "simulated", "5 kHz", "p99.9", "###", "missed")
    )


def own_law(folder, body):
    (folder / "law.c").write_text(
        "#include <picycler_law.h>\n"
        "static void update(void *s, const double *p, const struct picycler_input *in, struct picycler_output *out)\n"
        f"{{ {body} out->duty = in->terminal_V / in->bus_V; }}\n"
        "PICYCLER_LAW(int, NULL, update)\n"
    )
    return "--set", "control.law=law.c", "--duration", "0.1s"


@pytest.mark.long
def test_the_time_of_a_users_law_is_counted_as_the_laws(tmp_path):
    """No processor makes 20,000 dependent additions in 3 µs, and a busy one only takes longer."""
    result = latency(tmp_path, *own_law(tmp_path, "for (volatile double k = 0; k < 2e4; k += 1) {}"))
    assert result["law"] == "law.c"
    assert result["law_us"]["p50"] > 3


@pytest.mark.long
def test_a_users_law_that_crashes_is_named_as_the_cause(tmp_path):
    ended = picycler("latency", *own_law(tmp_path, "*(volatile int *)8 = 1;"), cwd=tmp_path, exit_status=1)
    assert "SIGSEGV" in ended.stderr


def test_sweep_names_the_highest_rate_that_was_held(tmp_path):
    result = latency(tmp_path, "--sweep", "--duration", "50ms")
    held = [one["rate_Hz"] for one in result["sweep"] if one["held"]]

    assert result["sweep"][0]["rate_Hz"] == 1000
    assert result["highest_rate_Hz"] == max(held, default=None)


def test_sweep_warns_if_a_rate_below_the_highest_was_not_held(tmp_path, capfd):
    measured = latency(tmp_path, "--duration", "20ms")

    def printed(*held):
        rates = [measured | {"rate_Hz": 1000 * (n + 1), "held": is_held} for n, is_held in enumerate(held)]
        print_sweep(Output(sys.stdout), summarise_sweep(rates))
        return capfd.readouterr().out

    assert "A lower rate was not held" in printed(True, False, True)
    assert "A lower rate" not in printed(True, True, False) + printed(False, False)


def test_comparison_gives_cyclictest_the_same_settings_and_reads_its_histogram(tmp_path, monkeypatch):
    fake = tmp_path / "cyclictest"  # the real one opens /dev/cpu_dma_latency
    fake.write_text(
        '#!/bin/sh\necho "$@" >arguments\nprintf "# Histogram\\n000004 000900\\n000030 000100\\n'
        '# Max Latencies: 00031\\n# Histogram Overflows: 00000\\n"\n'
    )
    fake.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    result = latency(tmp_path, "--compare", "--rounds", "1", "--duration", "0.1s", "--cpu", "0")

    assert list(result["comparison"]) == ["picycler", "picycler, no spin", "cyclictest", "Python sleep loop"]
    assert result["comparison"]["cyclictest"] == approx({"p50": 4.556, "p99": 30.9, "p999": 30.99, "max": 31})
    assert "--affinity=0 --interval=200 --loops=500" in (tmp_path / "arguments").read_text()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--spin", "190us"], "throttles"),
        (["--rate", "5000"], "Hz"),
        (["--duration", "10"], "--duration"),
        (["--load", "gpu"], "not a load"),
        (["--cpu", "999"], "no core 999"),
    ],
)
def test_bad_option_is_refused(tmp_path, options, words):
    assert words in picycler("latency", *options, cwd=tmp_path, exit_status=2).stderr


def test_without_rights_a_simulation_says_how_to_get_them_and_a_strict_run_refuses():
    lines = subprocess.check_output([sys.executable, "-c", WITHOUT_RIGHTS], text=True).splitlines()
    warnings, refusal = map(json.loads, lines)

    assert "rtprio" in warnings[0] + warnings[1]
    assert "memlock" in warnings[0] + warnings[1]
    assert "require_realtime: false" in refusal


def test_percentiles_from_the_ticks_bins_agree_with_numpy():
    times_ns = np.random.default_rng(1).lognormal(9, 1, 200_000)
    edges = [lib.histogram_edge_ns(k) for k in range(lib.HISTOGRAM_BINS + 1)]
    bins = list(zip(edges, edges[1:], np.histogram(times_ns, edges)[0], strict=False))

    expected = np.percentile(times_ns, [50, 99, 99.9, 100])
    assert list(percentiles(bins, times_ns.max()).values()) == approx(expected, rel=0.01)
