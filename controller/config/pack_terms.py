"""What a recipe may say of SOC and balancing, on this bench and cell."""

from controller.config.envelope import Envelope
from controller.config.refusal import Refusal
from controller.config.terms import Amount, Comparison
from controller.plan import Condition, Signal

BALANCED = Condition(Signal.BALANCED, True, 0.5, "balanced")


def check_watchable(envelope: Envelope, comparison: Comparison) -> None:
    if comparison.signal in (Signal.SPREAD, Signal.VOLTAGE_SPREAD) and not envelope.bench.taps:
        raise Refusal(
            f"the bench {envelope.bench.name} does not measure each cell", "Use one such as `pack`."
        )
    if comparison.signal in (Signal.SOC, Signal.SPREAD):
        _check_estimator(envelope)
        if comparison.threshold.value > 1:
            raise Refusal(f"{comparison.threshold.text} is more than full", "Use 100 % at most.")


def check_balances(envelope: Envelope) -> None:
    balancing = envelope.bench.balancing
    if not balancing.bleed_Ohm:
        raise Refusal(
            f"the bench {envelope.bench.name} has no bleed resistors",
            "Use `--bench pack`, or give the bench `taps` and `balancing.bleed`.",
        )
    if balancing.strategy.endswith("soc"):
        _check_estimator(envelope)


def spread_below(amount: Amount) -> Comparison:
    return Comparison(Signal.SPREAD if amount.unit == "%" else Signal.VOLTAGE_SPREAD, False, amount)


def balancing_time_s(envelope: Envelope) -> float:
    """To bleed a whole cell away."""
    cell = envelope.cell
    return 3600 * cell.capacity_Ah * (envelope.bench.balancing.bleed_Ohm or 0) / cell.cutoff_voltage_V


def _check_estimator(envelope: Envelope) -> None:
    settings = envelope.bench.estimator
    if not settings.may_decide(envelope.cell):
        raise Refusal(
            f"this needs the state of charge, and the estimator is `{settings.method_for(envelope.cell)}`",
            "Give the cell a `model`, and leave `estimator.method` at `auto`.",
        )
