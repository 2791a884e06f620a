"""Balancing on Kalman estimates while the pack cycles at 0.1 A: new, noisy and aged."""

import math
from collections.abc import Iterator
from functools import partial

from hil_rig.reproduce.balancing import runs
from hil_rig.reproduce.rows import Row, between, case, near, quoted

_SPEED, _NOISY_SPEED = 100, 40  # longer periods average more of the noise away than the published filter does
_START = (0.05, 0.3, 0.6, 0.9)
_HOUR_S = 3600

# The model's voltages under 0.1 A, just past SOC 1 and 0.
_CHARGE = {"charge": "0.1 A", "until": "voltage > 3.425 V/cell", "balance": True}
_DISCHARGE = {"discharge": "0.1 A", "until": "voltage < 2.025 V/cell", "balance": True}

# The published 20 mOhm more are all in r0. The plant spreads them over its three resistances.
_AGED = {"resistance": 0.33 / 0.31, "capacity": 0.9}


def _ageing(what: str, cells: int) -> str:
    return f"mismatch.{what}=[{', '.join([f'{100 * _AGED[what]} %'] * cells + ['100 %'] * (4 - cells))}]"


def _cycle(
    method: str, *overrides: str, halves: int = 3, speed: int = _NOISY_SPEED, is_noisy: bool = True
) -> runs.BalancerRun:
    merged = speed / runs.SUPERVISOR_HZ / 0.1  # published updates in one of ours
    steps = [(_CHARGE, _DISCHARGE)[half % 2] for half in range(halves)]
    setup = runs.setup(steps, runs.cell(speed), *runs.kalman(method, merged), *overrides)
    noise = partial(runs.add_noise, deviation=math.sqrt(5e-4 / merged))
    return runs.run(setup, speed, _START, noise if is_noisy else None)


def _note(speed: int) -> str:
    return f"{runs.note(speed)} Variances and noise are scaled to that from 0.1 s."


def _balanced(label: str, run: runs.BalancerRun) -> Row:
    return between(f"Final spread, {label}", "balanced", run.spread_percent[-1], "%", high=1.5)


@case
def without_noise() -> Iterator[Row]:
    ekf, ukf = (_cycle(method, speed=_SPEED, is_noisy=False) for method in ("ekf", "ukf"))
    yield between("SOC error from 120 s, EKF", "< 2", ekf.error_percent(120), "%", high=2, note=_note(_SPEED))
    yield between("SOC error from 1 h, UKF", "< 2", ukf.error_percent(_HOUR_S), "%", high=2)


@case
def with_noise() -> Iterator[Row]:
    new = {method: _cycle(method.lower()) for method in ("EKF", "UKF")}
    for method, run in new.items():
        label = f"{method} with noise"
        yield between(
            f"SOC error from 1 h, {label}",
            "a little larger",
            run.error_percent(_HOUR_S),
            "%",
            high=3,
            note=_note(_NOISY_SPEED),
        )
        yield _balanced(label, run)
    run, label = _cycle("ekf", _ageing("resistance", 4)), "resistance 10 % up"
    least = round(new["EKF"].error_percent(_HOUR_S), 2)
    yield between(
        f"SOC error from 1 h, {label}", "clearly larger", run.error_percent(_HOUR_S), "%", low=least
    )
    yield _balanced(label, run)
    run, label = _cycle("ekf", _ageing("capacity", 4)), "capacity 10 % down"
    yield between(f"SOC error from 1 h, {label}", 4, run.error_percent(_HOUR_S), "%", low=2, high=5)
    yield _balanced(label, run)


@case
def level_packs() -> Iterator[Row]:
    for label, overrides, published_kJ, published_mAh in (
        ("new", [], 32.27, 700),
        ("resistance 10 % up", [_ageing("resistance", 4)], 32.25, None),
        ("capacity 10 % down", [_ageing("capacity", 4)], 29.05, 630),
    ):
        steps = [_DISCHARGE | {"balance": False}]
        setup = runs.setup(steps, runs.cell(_SPEED), "estimator.method=coulomb", *overrides)
        energy_kJ, charge_mAh = runs.run(setup, _SPEED, (1.0,)).last_step()
        yield near(f"Energy of a level pack, {label}", published_kJ, energy_kJ, "kJ", share=0.001)
        if published_mAh:
            yield near(f"Charge of a level pack, {label}", published_mAh, charge_mAh, "mAh", share=0.001)


def _one_aged(
    what: str, strategy: str, kJ: float, mAh: float, share: float
) -> tuple[runs.BalancerRun, list[Row]]:
    run = _cycle("ekf", _ageing(what, 1), f"balancing.strategy={strategy}", halves=8, speed=_SPEED)
    (energy_kJ, charge_mAh), label = run.last_step(), f"one cell's {what} aged, {strategy}"
    return run, [
        near(
            f"Energy, {label}",
            kJ,
            energy_kJ,
            "kJ",
            share=share,
            note=f"The fourth discharge. {_note(_SPEED)}",
        ),
        near(f"Charge, {label}", mAh, charge_mAh, "mAh", share=share),
    ]


@case
def one_resistive_cell() -> Iterator[Row]:
    by_min, min_rows = _one_aged("resistance", "min-soc", 31.88, 691.6, 0.01)
    by_mean, mean_rows = _one_aged("resistance", "mean-soc", 31.23, 674.9, 0.03)
    yield from min_rows + mean_rows
    lead_kJ = by_min.last_step()[0] - by_mean.last_step()[0]
    reason = "The published equations do not give this ranking, and the run's profile is not stated."
    yield quoted("Lead of min-soc over mean-soc there", 0.65, lead_kJ, "kJ", reason)


@case
def one_small_cell() -> Iterator[Row]:
    by_min, min_rows = _one_aged("capacity", "min-soc", 29.06, 628.9, 0.005)
    by_mean, mean_rows = _one_aged("capacity", "mean-soc", 29.14, 628.4, 0.005)
    yield from min_rows + mean_rows
    min_percent, mean_percent = (
        float(run.spread_percent[run.time_s > run.time_s[-1] - 6 * _HOUR_S].max())
        for run in (by_min, by_mean)
    )
    yield between("Largest spread there, mean-soc", "larger", mean_percent, "%", low=round(min_percent, 2))
