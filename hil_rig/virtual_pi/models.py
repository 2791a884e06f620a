"""The boards that the rig emulates. The pin header's chips are never number 0, so a driver must look them up."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PiModel:
    generation: int
    name: str
    revision: int
    pinctrl: str  # the kernel module
    gpio_chips: tuple[tuple[int, int, str], ...]  # number, lines and label; the pin header's chip is first
    pwm_chips: tuple[tuple[int, int, str], ...]  # number, channels and device; the pin header's chip is first
    pwm_channels: dict[int, int]  # by pin
    spi: dict[int, tuple[int, int]]  # bus and chip select, by the chip select's GPIO number

    def spi_path(self, select: int) -> str:
        return "/dev/spidev{}.{}".format(*self.spi[select])


MODELS = {
    4: PiModel(
        generation=4,
        name="Raspberry Pi 4 Model B Rev 1.5 (virtual)",
        revision=0xC03115,
        pinctrl="pinctrl_bcm2835",
        gpio_chips=((2, 58, "pinctrl-bcm2711"), (0, 8, "raspberrypi-exp-gpio")),
        pwm_chips=((3, 2, "fe20c000.pwm"), (0, 2, "fe20c800.pwm")),
        pwm_channels={12: 0, 13: 1, 18: 0, 19: 1},
        spi={8: (0, 0), 7: (0, 1), 4: (4, 0), 18: (6, 0)},
    ),
    5: PiModel(
        generation=5,
        name="Raspberry Pi 5 Model B Rev 1.0 (virtual)",
        revision=0xC04170,
        pinctrl="pinctrl_rp1",
        gpio_chips=(
            (13, 54, "pinctrl-rp1"),
            (0, 32, "gpio-brcmstb@107d508500"),
            (4, 32, "gpio-brcmstb@107d517c00"),
        ),
        pwm_chips=((6, 4, "1f00098000.pwm"), (0, 2, "107d517a80.pwm"), (2, 4, "1f0009c000.pwm")),
        pwm_channels={12: 0, 13: 1, 14: 2, 15: 3, 18: 2, 19: 3},
        spi={8: (0, 0), 7: (0, 1), 4: (3, 0), 18: (1, 0)},
    ),
}
