import pytest

from controller.cli.steps import step_table


def numbers(lines):
    return [int(line.split()[0]) for line in lines if line.split()[0].isdigit()]


@pytest.mark.parametrize("width", [40, 50, 60, 80, 120])
def test_the_table_fits_the_terminal_and_keeps_its_measurement_whole(step_end, width):
    lines = step_table([step_end(1), step_end(2, resistance_Ohm=0.03125)], 2, width)
    assert max(map(len, lines)) <= width
    assert "31.25" in "\n".join(lines)


def test_a_pipe_gets_every_column_and_one_line_a_step(step_end):
    titles, row = step_table([step_end(1)], 1, None)
    assert titles.split() == ["#", "Step", "Time", "Ah", "Wh", "End", "V", "Ended", "by"]
    assert row.endswith("+1.2345  +4.567  4.1999  current < 125 mA")


def test_a_long_run_shows_both_ends_and_the_resistances_between(step_end):
    steps = [step_end(n, resistance_Ohm=0.03 if n == 500 else None) for n in range(1, 1001)]
    lines = step_table(steps, 1000, None)
    assert numbers(lines) == [*range(1, 13), 500, *range(989, 1001)]
    assert [line for line in lines if "left out" in line] == [
        "... 487 steps left out",
        "... 488 steps left out",
    ]


def test_thousands_of_resistances_are_thinned_over_the_whole_run(step_end):
    shown = numbers(step_table([step_end(n, resistance_Ohm=0.03) for n in range(1, 5001)], 5000, None))
    assert len(shown) < 100
    assert any(2400 < number < 2600 for number in shown)


def test_the_last_step_kept_is_not_passed_off_as_the_last_executed(step_end):
    lines = step_table([step_end(n) for n in range(1, 10_001)], 25_000, None)
    assert lines[-1] == "... 24,988 steps left out"


def test_skipped_and_clipped_steps_are_marked(step_end):
    _, skipped, clipped, note = step_table([step_end(1, skipped=True), step_end(2, clipped=True)], 2, None)
    assert "skipped" in skipped
    assert "*" in clipped
    assert note.startswith("* Clipped")
