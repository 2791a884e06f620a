"""Pairing, numbering and withheld figures, on cells whose efficiency is known."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import picycler
from controller.analysis import analyse, cycles
from controller.analysis.cycles import cycle_spans
from controller.analysis.sheet import cycle_remarks, cycle_table
from tests.analysis.cycling import Cycler

NUMBERINGS = ("none", "constant", "at the charge", "at the discharge", "at both")


def efficiencies(found):
    return [cycle.coulombic_efficiency for cycle in found]


def whole_cycles(cycler, *known, numbers=()):
    for index, efficiency in enumerate(known):
        cycler.number = numbers[index] if numbers else index + 1
        cycler.move(1, efficiency).move(0)
    return cycler


def random_test(rng, chemistry, numbering):
    """A cycler that has run it, and each discharge's true efficiency and whether it is a full one."""
    start = rng.choice(["empty", "part full", "discharge"])
    soc = 0.0 if start == "empty" else rng.uniform(0.3, 0.6)
    cycler = Cycler(chemistry, soc, 10 ** rng.uniform(-3, 1.5), int(rng.integers(12, 40)))
    cycler.number, truth = int(rng.integers(2)), []
    if start == "discharge":
        cycler.rest().move(0)
        truth.append((None, False))
    count = int(rng.integers(4, 9))
    odd = {2: rng.choice(["", "short charge", "short discharge"]), count - 1: rng.choice(["", "cut off"])}
    for index in range(count):
        kind, efficiency, began_empty = odd.get(index, ""), rng.uniform(0.85, 1), cycler.soc == 0
        if kind == "cut off" and not began_empty:
            kind = ""
        top = rng.uniform(0.4, 0.7) if kind == "short charge" else 1
        bottom = rng.uniform(0.3, 0.7) if kind in ("short discharge", "cut off") else 0
        cycler.number += numbering in ("at the charge", "at both")
        cycler.move(top, efficiency, rate=rng.uniform(0.2, 1), hold=rng.random() < 0.5)
        if rng.random() < 0.5:
            cycler.rest()
        cycler.number += numbering in ("at the discharge", "at both")
        if rng.random() < 0.3:
            cycler.move((top + bottom) / 2).rest()
        cycler.move(bottom)
        if kind != "cut off" and rng.random() < 0.5:
            cycler.rest()
        truth.append((efficiency if began_empty and not bottom else None, top == 1 and not bottom))
    return cycler, truth


def check_random_log(seed, path):
    rng = np.random.default_rng(seed)
    chemistry, numbering = ("linear", "nmc", "lfp", "graphite")[seed % 4], NUMBERINGS[seed % 5]
    cycler, truth = random_test(rng, chemistry, numbering)
    cycler.write(path, numbered=numbering != "none", noise=rng if seed % 3 else None)
    anode = chemistry == "graphite"
    found = picycler.analyse(path, anode=anode, sign="charge-positive").cycles
    emptying = [cycle for cycle in found if (cycle.charges if anode else cycle.discharges)]
    assert efficiencies(emptying) == approx([efficiency for efficiency, _ in truth], abs=0.003)
    assert [cycle.health for cycle in emptying] == approx(
        [1 if full else None for _, full in truth], abs=0.003
    )
    assert all((cycle.coulombic_efficiency is None) == bool(cycle.why_no_efficiency) for cycle in found)


@pytest.mark.parametrize("seed", range(40))
def test_generated_logs_give_their_known_efficiencies(seed, tmp_path):
    check_random_log(seed, tmp_path / "log.csv")


@pytest.mark.long
def test_many_more_generated_logs(tmp_path):
    for seed in range(40, 300):
        check_random_log(seed, tmp_path / "log.csv")


def test_a_first_discharge_stands_alone():
    found = cycles(whole_cycles(Cycler(soc=0.4).move(0), 0.9, 0.97).log())
    assert efficiencies(found) == approx([None, 0.9, 0.97])
    assert "No efficiency for cycle 1: no charge comes before the discharge." in cycle_remarks(found)


def test_an_anode_is_suggested_and_then_paired_the_other_way():
    log = whole_cycles(Cycler("graphite"), 0.7, 0.96).log()
    plain, anode = analyse(log), analyse(log, anode=True)
    assert "--anode" in plain.notes[0]
    assert not any(efficiencies(plain.cycles))
    assert (efficiencies(anode.cycles), anode.notes) == (approx([0.7, 0.96]), ())


def test_a_nickel_cell_with_a_failed_reading_is_no_anode():
    log = whole_cycles(Cycler(), 0.9, 0.9).log()
    log = replace(log, voltage_V=log.voltage_V * 0.3)
    log.voltage_V[5] = 0
    assert analyse(log).notes == ()


def test_a_new_cell_that_starts_below_its_cut_off_keeps_its_first_efficiency():
    log = whole_cycles(Cycler(), 0.82).log()
    log.voltage_V[0] = 0.3
    assert efficiencies(cycles(log)) == approx([0.82])


def test_a_count_that_restarts_is_numbered_on():
    found = analyse(whole_cycles(Cycler(), *[0.99] * 5, numbers=[0, 1, 2, 1, 2]).log(numbered=True))
    assert [cycle.number for cycle in found.cycles] == [0, 1, 2, 3, 4]
    assert "goes back from 2 to 1" in found.notes[0]


def test_a_cycle_with_several_discharges_is_shown_as_such():
    found = cycles(whole_cycles(Cycler(), 0.9, 0.9, 0.9, 0.98, numbers=[1, 1, 1, 2]).log(numbered=True))
    assert efficiencies(found) == approx([None, 0.98])
    table = cycle_table(found)
    assert [row[-2:] for row in (table.titles, *table.rows)] == [
        ["Charges", "Discharges"],
        ["3", "3"],
        ["1", "1"],
    ]


def test_a_leftover_discharge_has_no_health():
    cycler = whole_cycles(Cycler("linear"), 1, numbers=[1]).move(1).move(0.06).rest()
    cycler.number = 2
    cycler.move(0.2).move(0)
    assert [cycle.health for cycle in cycles(cycler.log(numbered=True), 1.0)] == approx([1, None])


@pytest.mark.parametrize("chemistry", ["linear", "nmc", "lfp"])
def test_a_log_cut_off_in_its_only_discharge_gives_no_figures(chemistry):
    (only,) = cycles(Cycler(chemistry).move(1).move(0.4).log(), 1.0)
    assert (only.coulombic_efficiency, only.health) == (None, None)
    assert only.why_no_efficiency == only.why_no_health == "the log ends during the discharge"


def test_shallow_cycles_between_full_ones_have_an_efficiency_but_no_health():
    cycler = Cycler().move(1).move(0).move(0.8).move(0.3)
    for _ in range(5):
        cycler.move(0.8, 0.99).move(0.3)
    found = cycles(cycler.log(), 1.0)
    assert efficiencies(found) == approx([1, None, *[0.99] * 5])
    assert [cycle.health for cycle in found] == approx([1, *[None] * 6])


def test_a_change_of_rate_that_leaves_charge_behind_gives_no_efficiency():
    log = Cycler().move(1).move(0).move(1).move(0.3, rate=5).log()
    log.voltage_V[-1] = log.voltage_V.min()  # the high current has pulled it down to the cut-off
    assert cycles(log)[1].why_no_efficiency == "the discharge before it had another rate"


def test_sampled_cycles_still_find_the_charge_in_the_cycle_before():
    cycler = Cycler(soc=1)
    for cycler.number in range(1, 8):
        cycler.move(0).move(1, 1 - cycler.number / 100)
    log = cycler.log(numbered=True)
    assert efficiencies(cycles(log, spans=cycle_spans(log)[::3])) == approx([None, 0.97, 0.94])


def test_a_log_of_decades_gets_a_warning():
    log = whole_cycles(Cycler(), 1).log()
    log.time_s[-1] += 12 * 365.25 * 86400
    assert "12 years" in analyse(log).notes[0]


def test_the_cycle_rows_of_a_three_level_export_are_used(tmp_path):
    lines = [
        "Cycle Index,Chg. Cap.(Ah)",
        ",Step Index,Step Type",
        ",,DataPoint,Total Time,Current(A),Voltage(V)",
    ]
    log = whole_cycles(Cycler(rows=5), 0.9, 0.96, numbers=[7, 8]).log(numbered=True)
    for row, time_s in enumerate(log.time_s.round().astype(int)):
        lines += [f"{log.cycle[row]:.0f},1.0"] * (row % 10 == 0) + [",1,CC"] * (row % 5 == 0)
        clock = f"{time_s // 3600}:{time_s // 60 % 60:02}:{time_s % 60:02}"
        lines.append(f",,{row + 1},{clock},{log.current_A[row]},{log.voltage_V[row]:.4f}")
    (path := tmp_path / "nested.csv").write_text("\n".join(lines) + "\n")
    found = picycler.analyse(path).cycles
    assert ([cycle.number for cycle in found], efficiencies(found)) == ([7, 8], approx([0.9, 0.96]))
    assert picycler.analyse(path, columns=["cycle=none"]).cycles_inferred


def test_a_number_written_only_at_each_cycles_start_is_used(tmp_path):
    path = whole_cycles(Cycler(rows=5), 0.9, 0.96, numbers=[7, 8]).write(tmp_path / "log.csv", numbered=True)
    header, *rows = path.read_text().splitlines()
    path.write_text("\n".join([header, *(row[:-1] if k % 10 else row for k, row in enumerate(rows)), ""]))
    assert [cycle.number for cycle in picycler.analyse(path).cycles] == [7, 8]


@pytest.mark.parametrize(
    ("name", "anode", "expected"),
    [
        ("starts_with_discharge", False, [None, 0.95, 0.95, 0.95]),
        ("neware_three_level", False, [None, 0.95, 0.95]),
        ("anode_half_cell", True, [0.85, 0.98]),
    ],
)
def test_shared_cases(shared, name, anode, expected):
    found = picycler.analyse(shared / f"cases/logs/{name}.csv", anode=anode).cycles
    assert efficiencies(found) == approx(expected, abs=1e-3)
