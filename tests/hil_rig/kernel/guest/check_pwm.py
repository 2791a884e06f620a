"""Finding and starting a channel of the kernel's sysfs PWM."""

from pathlib import Path

import pytest

from drivers.pi.pwm import start_channel
from tests.hil_rig.kernel.guest.testbench import Pwm


@pytest.mark.parametrize(
    ("generation", "pin", "device", "channel"),
    [(4, 12, "fe20c000.pwm", 0), (4, 19, "fe20c000.pwm", 1), (5, 18, "1f00098000.pwm", 2)],
)
def test_new_channel_is_exported_on_the_headers_block_and_enabled_last(kernel, board, pin, device, channel):
    start_channel(board, pin, 50_000)
    stopped = Pwm(device, channel, period_ns=20_000, duty_ns=0, inversed=False, enabled=False)
    assert kernel.events() == [stopped, stopped._replace(enabled=True)]


@pytest.mark.parametrize(
    "left",
    [
        pytest.param({"period": 20_000, "duty_cycle": 7_000, "enable": 1}, id="running"),
        pytest.param({"period": 10**6, "duty_cycle": 900_000, "enable": 1}, id="duty above the new period"),
        pytest.param({"period": 20_000, "polarity": "inversed", "duty_cycle": 9, "enable": 1}, id="inversed"),
        pytest.param({"period": 1_000, "duty_cycle": 15_000}, id="disabled, with a duty above its period"),
        pytest.param({"duty_cycle": 15_000}, id="disabled, with a duty and no period"),
    ],
)
def test_channel_that_was_left_in_any_state_never_runs_at_a_duty_again(kernel, board, left):
    (chip,) = Path("/sys/devices/platform/fe20c000.pwm/pwm").iterdir()
    (chip / "export").write_text("0")
    for name, value in left.items():
        (chip / "pwm0" / name).write_text(str(value))
    kernel.events()

    start_channel(board, 12, 50_000)
    assert {state.duty_ns for state in kernel.events() if state.enabled} == {0}
    assert kernel.last_pwm() == Pwm("fe20c000.pwm", 0, 20_000, 0, inversed=False, enabled=True)
