"""Relays, the fan and the stop button, through gpiozero."""

import contextlib
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from typing import Any

from controller.config.wiring import Hardware
from drivers.pi.board import Board, HardwareError
from drivers.pi.spi import import_extra


def lgpio_factory(board: Board) -> Any:
    number = int(board.gpio_chip().name.removeprefix("gpiochip"))
    import_lgpio()
    factory_class = import_extra("gpiozero.pins.lgpio").LGPIOFactory
    upgrade = "Run `pip install --upgrade gpiozero lgpio`."
    with _as_hardware_error(f"gpiozero cannot open gpiochip{number}", upgrade):
        factory = factory_class(chip=number)
    if factory.chip != number:  # some releases ignore the argument
        factory.close()
        raise HardwareError(f"gpiozero opened gpiochip{factory.chip}, not gpiochip{number}.", upgrade)
    return factory


def import_lgpio() -> None:
    """Import lgpio in a temporary folder, because it makes a pipe in the working folder, which may be read-only."""
    if "lgpio" not in sys.modules:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            import_extra("lgpio")


class Pins:
    """Owns and closes the pin factory. Outputs start low. Driving a pin that the bench lacks does nothing."""

    def __init__(self, wiring: Hardware, factory: Any) -> None:
        gpiozero = import_extra("gpiozero")
        self._factory, self._button = factory, None
        self._outputs: dict[int, Any] = {}
        busy = "Stop the program that holds it; `gpioinfo` names it."
        try:
            # The pins are also released in this order, so the contactor opens first.
            for pin in (wiring.contactor, *wiring.bleed_relays, wiring.fan):
                if pin is not None:
                    with _as_hardware_error(f"Cannot take GPIO {pin}", busy):
                        self._outputs[pin] = gpiozero.OutputDevice(pin, pin_factory=factory)
            if (pin := wiring.stop_button) is not None:
                with _as_hardware_error(f"Cannot take GPIO {pin}", busy):
                    self._button = gpiozero.InputDevice(pin, pull_up=True, pin_factory=factory)
        except BaseException:
            with contextlib.suppress(HardwareError):
                self.close()
            raise

    def drive(self, pin: int | None, high: bool) -> None:
        if pin in self._outputs:
            with _as_hardware_error(f"Cannot set GPIO {pin}", "Check what is wired to it."):
                self._outputs[pin].value = high

    def is_stop_pressed(self) -> bool:
        """The button is normally closed, so an open circuit counts as a press."""
        with _as_hardware_error("Cannot read the stop button", "See what `dmesg` says."):
            return self._button is not None and not self._button.is_active

    def close(self) -> None:
        """A closed pin floats, so all are driven low first. Every step runs, even if one fails."""
        outputs, self._outputs = list(self._outputs.values()), {}
        others, self._button, self._factory = (self._button, self._factory), None, None
        steps = [output.off for output in outputs]
        steps += [partial(_close_once, device) for device in (*outputs, *others) if device is not None]
        with (
            _as_hardware_error("A pin could not be turned off", "Switch the bench's supply off."),
            contextlib.ExitStack() as stack,
        ):
            for step in reversed(steps):
                stack.callback(step)


def _close_once(device: Any) -> None:
    try:
        device.close()
    except Exception:
        device.close = lambda: None  # otherwise its destructor fails too, and prints tracebacks
        raise


@contextlib.contextmanager
def _as_hardware_error(what: str, fix: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # lgpio's and gpiozero's errors share no other base
        raise HardwareError(f"{what}: {error}.", fix) from error
