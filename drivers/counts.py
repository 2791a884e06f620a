"""What a hardware run counts: the reads that failed, and the I/O of a tick."""

from drivers.port import FastPort, PortCounts
from drivers.slow import SlowIo

_WARNINGS = {
    "adc_frames": ("An ADC frame was corrupt", "shorten the SPI wires, or lower `hardware.adc.speed`"),
    "thermometer_reads": ("A thermometer's reading failed", "check its wires and its pull-up"),
    "monitor_scans": ("A scan of the cell monitor failed", "check its wires, or lower its `speed`"),
}


def error_counts(fast: FastPort, slow: SlowIo) -> dict[str, int]:
    return {
        "adc_frames": fast.counts().bad_frames,
        "thermometer_reads": slow.failed_thermometer_reads,
        "monitor_scans": slow.failed_monitor_scans,
    }


def tick_cost(counts: PortCounts) -> dict[str, float]:
    """Means over the run. The call in which the thread sleeps until the next tick is not counted."""
    totals = {
        "calls": counts.adc_transfers + counts.duty_writes + counts.pin_writes,
        "adc_transfers": counts.adc_transfers,
        "duty_writes": counts.duty_writes,
        "pin_writes": counts.pin_writes,
        "spi_bytes": counts.spi_bytes,
    }
    return {name: round(total / max(counts.reads, 1), 3) for name, total in totals.items()}


class ErrorWarnings:
    """Warns once in a run of each kind of failed read."""

    def __init__(self) -> None:
        self._unsaid = dict(_WARNINGS)

    def take(self, counts: dict[str, int]) -> str | None:
        for kind, count in counts.items():
            if count and kind in self._unsaid:
                what, fix = self._unsaid.pop(kind)
                return (
                    f"{what}, and was not used. `read_errors` in run.json counts these. "
                    f"If there are many, {fix}."
                )
        return None
