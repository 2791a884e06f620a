"""The true loop gain, by a sine injected into the running loop."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypedDict

import numpy as np
from numpy.typing import NDArray

from controller.common.arrays import Floats
from controller.config.bench import resolution
from controller.laws import law_for
from controller.laws.loops import LoopGain, Margins, margins
from controller.plan import ProbePoint, Sweep, Tone, lay_out_sweep
from controller.records.events import ToneResult, phasor_ratio
from controller.tuning.experiment import LEAD_S, Bias

_TONES = 24
_BELOW_CROSSOVER = 8  # where a sweep starts
HIGHEST_SHARE = 0.45  # of the loop's rate
_WAIT_S, _FIT_S = 0.05, 0.2
_DUTY_ROOM_SHARE = 0.5
# A sine on the voltage is a few counts of a 12-bit ADC, and noise would scatter the phase margin by a degree.
# So the tones about the crossover, which give that margin, are fitted for longer.
_LONG_FIT_S, _LONG_TONES = 2.0, 3


class MarginsDocument(TypedDict):
    crossover_Hz: float | None  # the crossover frequency, or None if there is none
    phase_margin_deg: float | None  # the phase margin, or None without a crossover
    gain_margin_dB: float | None  # the gain margin, or None if the phase never reaches -180°


class ToneDocument(TypedDict):
    frequency_Hz: float  # the sine's frequency
    gain_dB: float  # the loop gain's magnitude
    phase_deg: float  # the loop gain's phase


class MeasuredDocument(MarginsDocument):
    dropped_tones: int  # the number of sines that met a limit, and were left out
    amplitude_A: float  # the swing of the current that was aimed at
    depends_on_amplitude: bool  # true if no amplitude was found at which the law is linear
    tones: list[ToneDocument]  # the result at each frequency


@dataclass(frozen=True)
class Measured:
    frequencies_Hz: Floats
    gain: NDArray[np.complex128]
    dropped: int  # tones that met a limit
    amplitude_A: float = 0.0  # the swing of the current that was aimed at
    depends_on_amplitude: bool = False  # no amplitude was found at which the law is linear

    def document(self) -> MeasuredDocument:
        tones: list[ToneDocument] = [
            {
                "frequency_Hz": at_Hz,
                "gain_dB": 20 * np.log10(abs(gain)),
                "phase_deg": np.angle(gain, deg=True),
            }
            for at_Hz, gain in zip(self.frequencies_Hz, self.gain, strict=True)
        ]
        found = self.margins()
        return {
            "crossover_Hz": found.crossover_Hz,
            "phase_margin_deg": found.phase_margin_deg,
            "gain_margin_dB": found.gain_margin_dB,
            "amplitude_A": self.amplitude_A,
            "depends_on_amplitude": self.depends_on_amplitude,
            "dropped_tones": self.dropped,
            "tones": tones,
        }

    def margins(self) -> Margins:
        """The smallest margins, interpolated between tones. A margin is None if no two tones bracket it."""
        log_Hz, gain_dB = np.log(self.frequencies_Hz), 20 * np.log10(abs(self.gain))
        lead = np.unwrap(np.angle(-self.gain))  # 0 where the phase is -180 degrees

        def crossings(level: Floats, *others: Floats) -> list[list[float]]:
            return [
                [float(y[k] + (y[k + 1] - y[k]) * level[k] / (level[k] - level[k + 1])) for y in others]
                for k in np.flatnonzero(level[:-1] * level[1:] < 0)
            ]

        phases = [
            ((np.degrees(at) + 180) % 360 - 180, np.exp(f)) for at, f in crossings(gain_dB, lead, log_Hz)
        ]
        gains = [-dB for (dB,) in crossings(np.sin(lead / 2), gain_dB)]
        phase_deg, crossover_Hz = min(phases, key=lambda crossing: abs(crossing[0]), default=(None, None))
        return Margins(crossover_Hz, phase_deg, min(gains, key=abs, default=None))

    def margins_at_Hz(self) -> list[float]:
        """The crossover, and the tone that is nearest to the point of the gain margin."""
        crossover_Hz, _, gain_dB = self.margins()
        found_Hz = [crossover_Hz] if crossover_Hz else []
        if gain_dB is not None:
            found_Hz.append(float(self.frequencies_Hz[np.argmin(abs(self.gain + 10 ** (-gain_dB / 20)))]))
        return found_Hz


def measure_loops(bias: Bias, loops: Sequence[LoopGain]) -> dict[str, Measured]:
    """The model chooses only the frequencies and the amplitudes."""
    measured = {}
    for model in loops:
        crossover_Hz = margins(model).crossover_Hz
        frequencies_Hz = frequencies_about(bias, crossover_Hz)
        sizes = np.asarray(abs(1 + model.response(frequencies_Hz)), float)
        measured[model.name] = inject(
            bias, model.name, frequencies_Hz, sizes, [crossover_Hz] if crossover_Hz else []
        )
    return measured


def inject(
    bias: Bias,
    loop: str,
    frequencies_Hz: Floats,
    sizes: Floats,
    margins_at_Hz: Sequence[float],
    share: float = 1.0,
) -> Measured:
    """One sweep. `sizes` is the |1 + L| that is expected, by which the closed loop divides each sine.

    The current swings by about `share` times half of the bias's `swing_A`.
    """
    swing_A = share * bias.swing_A / 2
    gain_of: Callable[[ToneResult], complex]
    if loop == "current":
        sweep = _sweep(ProbePoint.DUTY, frequencies_Hz, share * _duties(bias, frequencies_Hz) * sizes)
        step, gain_of = bias.step(_length_s(bias, sweep), sweep=sweep), _gain_at_the_duty
    else:
        # The amplitude is reduced at frequencies where the closed loop would amplify it.
        sweep = _sweep(
            ProbePoint.VOLTAGE, frequencies_Hz, swing_A * bias.cell_Ohm * np.minimum(sizes, 1), margins_at_Hz
        )
        # At a held voltage the current tapers, so it starts above the bias.
        hold_V = bias.voltage_V + bias.widest.direction * bias.swing_A * bias.cell_Ohm / 2
        step, gain_of = bias.hold(_length_s(bias, sweep), hold_V, sweep=sweep), _gain_at_the_reference(bias)
    tones = [event for event in bias.run(step).events if event["event"] == "tone" and not event["disturbed"]]
    return Measured(
        np.array([tone["frequency_Hz"] for tone in tones]),
        np.array([gain_of(tone) for tone in tones], np.complex128),
        len(frequencies_Hz) - len(tones),
        swing_A,
    )


def frequencies_about(bias: Bias, crossover_Hz: float | None) -> Floats:
    highest_Hz = HIGHEST_SHARE * bias.setup.bench.loop.rate_Hz
    return np.geomspace(
        (crossover_Hz or highest_Hz / _BELOW_CROSSOVER) / _BELOW_CROSSOVER, highest_Hz, _TONES
    )


def _duties(bias: Bias, frequencies_Hz: Floats) -> Floats:
    """The duty amplitudes that swing the current by about half of `swing_A` and keep the duty inside its range."""
    stage = bias.setup.bench.stage
    source_V, own_Ohm = stage.ratio * stage.bus_V, stage.resistance_Ohm + stage.lead_resistance_Ohm
    duty = (bias.voltage_V + stage.diode_drop_V + own_Ohm * bias.current_A) / source_V
    load_Ohm = abs(own_Ohm + bias.cell_Ohm + 2j * np.pi * frequencies_Hz * stage.inductance_H)
    room = _DUTY_ROOM_SHARE * max(min(duty, stage.max_duty - duty), 0)
    return np.asarray(np.minimum(bias.swing_A / 2 * load_Ohm / source_V, room))


def voltage_noise_dB(bias: Bias, measured: Measured, gain_dB: float) -> float:
    """The standard deviation of a short tone of the voltage loop, where the loop gain is small."""
    bench = bias.setup.bench
    noise_V = math.hypot(bench.sensors.voltage.noise, resolution(bench.sensors.voltage) / math.sqrt(12))
    sine_V = measured.amplitude_A * bias.cell_Ohm * 10 ** (gain_dB / 20)
    return 20 / math.log(10) * noise_V * math.sqrt(2 / (_FIT_S * bench.loop.rate_Hz)) / sine_V


def _sweep(
    point: ProbePoint, frequencies_Hz: Floats, amplitudes: Floats, long_about_Hz: Sequence[float] = ()
) -> Sweep:
    nearest = (np.argsort(abs(np.log(frequencies_Hz / about_Hz))) for about_Hz in long_about_Hz)
    long_tones = {k for order in nearest for k in order[:_LONG_TONES].tolist()}
    tones: tuple[Tone, ...] = ()
    for k, sine in enumerate(zip(frequencies_Hz.tolist(), amplitudes.tolist(), strict=True)):
        start_s, fit_s = tones[-1].end_s if tones else LEAD_S, _LONG_FIT_S if k in long_tones else _FIT_S
        tones += lay_out_sweep(point, [sine], start_s=start_s, wait_s=_WAIT_S, fit_s=fit_s).tones
    return Sweep(point, tones)


def _length_s(bias: Bias, sweep: Sweep) -> float:
    return sweep.tones[-1].end_s + 1 / bias.setup.bench.loop.supervisor_rate_Hz


def _gain_at_the_duty(tone: ToneResult) -> complex:
    return -phasor_ratio(tone, "before", "after")


def _gain_at_the_reference(bias: Bias) -> Callable[[ToneResult], complex]:
    """A sine r on the bound adds C r to the reference, which the loop makes C r / (1 + L).

    Where the law acts on the error alone, the reference is C (r - v), and C drops out.
    """
    bench, analysis = bias.setup.bench, law_for(bias.setup.bench).analysis
    if analysis is None or analysis.bound_gain is None:
        return lambda tone: 1 / (1 - phasor_ratio(tone, "voltage_V", "after")) - 1
    gains, bound_gain = analysis.design(bench, bias.setup.cell), analysis.bound_gain

    def gain(tone: ToneResult) -> complex:
        z = np.exp(2j * np.pi * tone["frequency_Hz"] / bench.loop.rate_Hz)
        return complex(bound_gain(gains, z) * phasor_ratio(tone, "after", "reference_A") - 1)

    return gain
