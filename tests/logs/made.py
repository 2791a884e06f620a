"""One known test, to be written in any form."""

import numpy as np
from pytest import approx

# Rest, discharge, rest, a short charge and rest, with a row every 10 s. Each row has the current that led to it.
STEP = np.repeat(np.arange(5), [10, 120, 20, 12, 10])
TIME_S = 10.0 * np.arange(len(STEP))
CURRENT_A = np.array([0, -1.5, 0, 0.75, 0])[STEP]
NET_AH = np.cumsum(CURRENT_A) * 10 / 3600
VOLTAGE_V = (4.1 + 0.6 * NET_AH + 0.04 * CURRENT_A).round(4)
_STARTS = np.maximum(np.searchsorted(STEP, STEP) - 1, 0)
STEP_S, STEP_AH = TIME_S - TIME_S[_STARTS], np.abs(NET_AH - NET_AH[_STARTS])

HEADER = "Time (s),Voltage (V),Current (A)"
ROW = "{t:g},{v:.4f},{i:.3f}"


def clock(time_s):
    return f"{int(time_s // 3600)}:{int(time_s // 60 % 60):02}:{time_s % 60:02.0f}"


def rows(pattern=ROW, states="RDRCR", start="2024-03-04T23:50:00"):
    lines = []
    for n, (t, v, i, q) in enumerate(zip(TIME_S, VOLTAGE_V, CURRENT_A, NET_AH, strict=True)):
        date = (np.datetime64(start) + int(t)).item()
        values = {"n": n + 1, "t": t, "h": t / 3600, "min": t / 60, "ms": 1000 * t, "date": date}
        values |= {"clock": clock(t), "step_s": STEP_S[n], "step_clock": clock(STEP_S[n])}
        values |= {"v": v, "mv": 1000 * v, "i": i, "ma": 1000 * i, "size": abs(i), "size_ma": abs(1000 * i)}
        values |= {
            "out": 0 - i,
            "q": q,
            "mah": 1000 * q,
            "step_ah": STEP_AH[n],
            "step_mah": 1000 * STEP_AH[n],
        }
        values |= {"q_in": STEP_AH[n] * (i > 0), "q_out": STEP_AH[n] * (i < 0)}
        lines.append(pattern.format(step=STEP[n] + 1, state=states[STEP[n]], **values))
    return lines


def text(header=HEADER, pattern=ROW, **options):
    return "\n".join([header, *rows(pattern, **options), ""])


def assert_is_the_test(log, without=()):
    kept = np.delete(np.arange(len(STEP)), list(without))
    assert log.time_s == approx(TIME_S[kept], abs=1e-3)
    assert log.voltage_V == approx(VOLTAGE_V[kept])
    assert log.current_A == approx(CURRENT_A[kept])
    assert log.net_Ah == approx(NET_AH[kept], abs=0.003)  # a trapezoid is half a row's charge off
