import re

from controller.cli.journal import BURST, Journal


def pulses(step_end, numbers):
    return [event for n in numbers for event in (step_end(n, event="step_start"), step_end(n))]


def test_a_step_gets_a_line_as_it_starts_and_as_it_ends(step_end):
    start, end = Journal(every_step=True).lines(pulses(step_end, [1]), now_s=0)
    assert start == "  1:02:05  Step 1: Charge at 2.5 A, hold 4.2 V (cycle.yaml:4)"
    assert "ended (current < 125 mA)" in end
    assert "+1.2345 Ah, 4.1999 V" in end


def test_under_the_live_view_only_skipped_steps_get_a_line(step_end):
    journal = Journal(every_step=False)
    (line,) = journal.lines([*pulses(step_end, [1]), step_end(2, skipped=True)], now_s=0)
    assert "Step 2 skipped" in line
    assert "current < 125 mA" in line
    assert journal.closing_lines(step_count=5) == []


def test_every_step_of_a_flood_is_either_shown_whole_or_counted(step_end):
    journal = Journal(every_step=True)
    lines = journal.lines(pulses(step_end, range(1, 4001)), now_s=0)
    lines += journal.lines(pulses(step_end, range(7001, 10_001)), now_s=1)  # those between were lost
    text = "\n".join(lines + journal.closing_lines(step_count=10_000))

    started, ended = re.findall(r"Step (\d+):", text), re.findall(r"Step (\d+) ended", text)
    left_out = [int(count.replace(",", "")) for count in re.findall(r"([\d,]+) steps left out", text)]
    assert started == ended
    assert BURST < len(ended) < 2 * BURST
    assert len(ended) + sum(left_out) == 10_000


def test_steps_at_a_readable_pace_are_never_left_out(step_end):
    journal = Journal(every_step=True)
    lines = [line for n in range(1, 501) for line in journal.lines(pulses(step_end, [n]), now_s=n)]
    assert len(lines) == 1000
    assert journal.closing_lines(step_count=500) == []


def test_a_trip_is_shown_even_in_a_flood_of_warnings():
    journal = Journal(every_step=True)
    warnings = [{"event": "warning", "time_s": 0, "message": "clipped"}] * (BURST + 7)
    lines = journal.lines([*warnings, {"event": "trip", "time_s": 1, "message": "too hot"}], now_s=0)
    assert lines[-1].endswith("too hot")
    assert "7 warnings left out" in journal.closing_lines(step_count=0)[0]
