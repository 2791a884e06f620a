"""The one table of faults: what is watched, for how long, what follows, and what to tell the user."""

import math
from dataclasses import dataclass, replace

from controller.config.bench import Bench, CurrentSensor, VoltageSensor, resolution
from controller.config.protection import PLAUSIBILITY_INTERVAL_S
from controller.config.setup import Setup
from controller.parsing.units import format_quantity
from controller.runtime.protection.fixed_rules import BY_DIAGNOSIS, OF_THE_INSTRUMENTS, OF_THE_SLOW_IO
from controller.runtime.protection.rule import Reaction, Rule

HEARTBEAT_S = 0.45  # a supervisor that has hung is found out within half a second
MONITOR_STALL_S = 10.0  # a bench that only measures runs on an ordinary, busy computer
MAX_CAPACITY = 1.4  # of the rating: a new cell may hold 130 %, and a little is lost in charging it
_INSTRUMENT_ERROR_SHARE = 0.003  # of its rating: it sets a current far less exactly than it displays one
_FALSE_ALARM_ODDS = 1e-15  # of a frozen sensor, on each check


@dataclass(frozen=True)
class Fault:
    name: str
    time_s: float
    message: str


class FaultTable(dict[str, Rule]):
    def fault(self, name: str, time_s: float, value: float = 0.0, detail: str = "") -> Fault:
        rule = self[name]
        value_text, threshold_text = (
            format_quantity(float(f"{x:.4g}"), rule.unit) if rule.unit else ""
            for x in (value, rule.threshold)
        )
        return Fault(
            name, time_s, rule.message.format(value=value_text, threshold=threshold_text, detail=detail)
        )


def rules_by_group(setup: Setup) -> dict[str, dict[str, Rule]]:
    """The keys are the headings in the manual."""
    return {
        "The control loop": _of_the_tick(setup),
        "The supervisor": _of_the_supervisor(setup),
        "Connections and sensors": BY_DIAGNOSIS,
        "A cell that is not what its file says": _of_a_wrong_cell(setup),
        "The charge table": _of_the_charge_table(setup),
        "Packs": _of_a_pack(setup),
        "Hardware": OF_THE_SLOW_IO,
        "Lab instruments": OF_THE_INSTRUMENTS,
    }


def fault_table(setup: Setup) -> FaultTable:
    table = FaultTable(row for rules in rules_by_group(setup).values() for row in rules.items())
    if setup.bench.monitor:
        _adapt_to_monitor(table)
    return table


def _adapt_to_monitor(table: FaultTable) -> None:
    """A bench that only measures trips when it cannot measure. What the battery does is a matter for its alarms."""
    for name in ("over-temperature", "under-temperature", "temperature-rise", "hot", "overcharge"):
        table[name] = replace(table[name], reaction=Reaction.WARN)
    for name in ("missed-periods", "supervisor-hang"):
        table[name] = replace(table[name], threshold=MONITOR_STALL_S, may_retry=True)
    for name in (
        "bus-out-of-range",
        "voltage-sensor-stuck",
        "current-sensor-stuck",
        "voltage-mismatch",
        "no-response",
    ):
        table[name] = replace(table[name], persistence_s=0.0)  # which turns the tick's check off
    table["sensor-error"] = replace(table["sensor-error"], may_retry=True)


def _of_the_tick(setup: Setup) -> dict[str, Rule]:
    bench, limits = setup.bench, setup.plan.limits
    settings, sensors = bench.protection, bench.sensors
    return {
        "over-voltage": Rule(
            "The voltage reached {value}, above the limit of {threshold}.{detail} Check the cell and its contacts.",
            limits.max_voltage_V, "V",
        ),
        "under-voltage": Rule(
            "The voltage fell to {value}, below the limit of {threshold}.{detail} Check the cell and its contacts.",
            limits.min_voltage_V, "V",
        ),
        "over-current": Rule(
            "The current reached {value}, beyond its limit.{detail} Check for a short, and the control law's gains.",
            unit="A",
        ),
        "adc-error": Rule("The ADC gave no valid sample: {detail}. Check its wiring and supply."),
        "output-error": Rule("The output could not be set: {detail}. Check the PWM or DAC, and the pins."),
        "law-error": Rule("The control law gave a duty or a reference that is not a number. Check its gains."),
        "law-crash": Rule(
            "The control law {detail}. Correct it, and try it with `picycler check`.",
            note="A law of your own crashed, or made a call that is not allowed.",
        ),
        "law-hang": Rule(
            "The control law {detail} hung, and was cut off. Give each of its loops a fixed count.",
            note="A law of your own did not return for about 40 ms.",
        ),
        "missed-periods": Rule(
            "The loop stalled for {value}, longer than {threshold}. Check the machine with `picycler latency`.",
            bench.loop.max_stall_s, "s", may_retry=True,
            note="The threshold is `loop.max_stall`, which is 4 ms on hardware.",
        ),
        "supervisor-hang": Rule(
            "The supervisor hung: it gave no heartbeat for {value}. Check the machine's load and free memory.",
            HEARTBEAT_S, "s",
        ),
        "records-full": Rule("The disk cannot keep up with the log. Log less often, or use a faster disk."),
        "step-timeout": Rule(
            "{detail}. Check that the cell can get there, or give the step a longer `timeout`.",
            note="The step did not reach its end condition within its time-out.",
        ),
        "recipe-error": Rule(
            "{detail}", reaction=Reaction.FAIL,
            note="An expression in the recipe gave a value that cannot be used. Correct the place that the "
            "message names.",
        ),
        "endless-loop": Rule(
            "The loop at {detail} would never end: each of its steps is already finished at its start. "
            "Give the loop a count, or a step that changes the cell's state.",
            reaction=Reaction.FAIL,
        ),
        "bus-out-of-range": Rule(
            f"The bus is at {{value}}, not {format_quantity(bench.stage.bus_V, 'V')} ± {{threshold}}. "
            "Check the supply, its current limit, and that it can take current back.",
            settings.bus_tolerance * bench.stage.bus_V, "V", 2 * PLAUSIBILITY_INTERVAL_S, may_retry=True,
        ),
        "voltage-sensor-stuck": Rule(
            "The voltage sensor is stuck: its reading is frozen at {value}. Check the ADC and its wiring.",
            unit="V", persistence_s=_frozen_s(sensors.voltage, bench),
        ),
        "current-sensor-stuck": Rule(
            "The current sensor is stuck: its reading is frozen at {value}. Check its amplifier and the ADC.",
            unit="A", persistence_s=_frozen_s(sensors.current, bench),
        ),
        "voltage-mismatch": Rule(
            "The sense voltage and the terminal voltage disagree by {value}.{detail} "
            "Check the contacts, the calibration and `stage.lead_resistance`.",
            settings.sense_mismatch_V + reading_error(sensors.voltage) + reading_error(sensors.terminal),
            "V", 2 * PLAUSIBILITY_INTERVAL_S,
            note="A share of the leads' drop, `protection.lead_tolerance`, is added to the threshold.",
        ),
        "no-response": Rule(
            "The current does not respond to the drive, which asks for {value}. "
            "Check for a stuck PWM, an open interlock or fuse, and the power leads.",
            settings.current_error_A or _current_error_A(bench), "A",
            max(0.25, 20 * bench.loop.settle_s, 100 / bench.loop.rate_Hz),
            note="2 % of the reference current is added to the threshold.",
        ),
        "leg-failed": Rule(
            "Leg {detail} of the load does not carry the same current as the others. "
            "Disconnect the cell, and check that leg's transistor, fuse, shunt and set-point.",
            0.02 * bench.discharger.leg_current_A if bench.discharger else 0.0, "A",
            max(0.05, 20 / bench.loop.rate_Hz),
        ),
    }  # fmt: skip


def _of_the_supervisor(setup: Setup) -> dict[str, Rule]:
    cell, limits, settings = setup.cell, setup.plan.limits, setup.bench.protection
    # A float current adds up without end, and turning a supply off would not stop it.
    usual = (
        math.inf if setup.bench.stage.capabilities.supplies_load else MAX_CAPACITY if cell.is_lithium else 2.0
    )
    overcharge = math.inf if cell.load else settings.overcharge or usual
    discharger = setup.bench.discharger
    coldest = format_quantity(max(cell.charge_window_degC[0], limits.min_temperature_degC), "degC")
    warmest = format_quantity(min(cell.charge_window_degC[1], limits.max_temperature_degC), "degC")
    plating = " Charging a cold lithium cell plates it." if cell.is_lithium else ""
    return {
        "thermistor-open": Rule(
            "The temperature sensor reads {value}, so the thermistor is open. Check its leads.", -55, "degC", 0.2
        ),
        "thermistor-short": Rule(
            "The temperature sensor reads {value}, so the thermistor is shorted. Check its leads.",
            max(150, limits.max_temperature_degC + 20), "degC", 0.2,
        ),
        "over-temperature": Rule(
            "The cell's temperature is {value}, above the limit of {threshold}. Check the cell and its cooling.",
            limits.max_temperature_degC, "degC", 0.5, may_retry=True,
        ),
        "under-temperature": Rule(
            f"The cell's temperature is {{value}}, below the limit of {{threshold}}.{plating} Warm it first.",
            limits.min_temperature_degC, "degC", 0.5, may_retry=True,
        ),
        "charge-temperature": Rule(
            f"The cell's temperature is {{value}}, and it may be charged only from {coldest} to {warmest}. "
            "Wait for that, or check `limits.charge_temperature` against the data sheet.",
            unit="degC", may_retry=True,
        ),
        "temperature-rise": Rule(
            "The cell is overheating: its temperature rises at {value}, faster than {threshold}. "
            "This may be thermal runaway; keep clear until it cools.",
            settings.temperature_rise_K_per_min, "K/min", 1.0,
        ),
        "hot": Rule(
            "The cell is at {value}, near its limit"
            + ("; the current is lowered." if settings.when_hot == "derate" else "."),
            limits.max_temperature_degC - settings.hot_margin_K, "degC", 1.0, Reaction(settings.when_hot),
            note="Check its cooling. `protection.when_hot` chooses between a warning and a lower current.",
        ),
        "overcharge": Rule(
            "{value} has gone in, more than the cell can hold ({threshold}). "
            "Check `capacity`, the voltage sensor, and the cell for an internal short.",
            overcharge * cell.capacity_Ah, "Ah",
            note="The threshold is `protection.overcharge`. While a lead-acid battery's voltage is held, "
            "C/200 of its current is not counted.",
        ),
        "peak-missed": Rule(
            "{value} has gone in since the voltage peaked, so the NiMH cell is full and is being overcharged. "
            "Let it cool. End its charge on `voltage drop`, as the recipe `charge` does.",
            0.1 * cell.capacity_Ah, "Ah",
            note="It needs a steady 0.15C or more, and a voltage 10 mV for each cell below the peak.",
        ),
        "cell-over-voltage": Rule(
            "Cell {detail} is at {value}, above the limit of {threshold}. Check that cell and its taps.",
            limits.max_voltage_V / setup.bench.cells, "V", 0.0,
        ),
        "cell-under-voltage": Rule(
            "Cell {detail} is at {value}, below the limit of {threshold}. Check that cell and its taps.",
            limits.min_voltage_V / setup.bench.cells, "V", 0.0,
        ),
        "heat-sink": Rule(
            "The load's heat sink is at {value}, above the limit of {threshold}. Check its fan.",
            sink.limit_degC if (sink := discharger and discharger.heat_sink) else math.inf, "degC", may_retry=True,
        ),
        "disk-error": Rule("The run folder cannot be written: {detail}. Make room, or check the disk."),
        "internal-error": Rule(
            "picycler itself failed: {detail}.", reaction=Reaction.FAIL,
            note="This is a bug. Report it, with the run folder.",
        ),
    }  # fmt: skip


def _of_the_charge_table(setup: Setup) -> dict[str, Rule]:
    is_outside_charger = setup.bench.stage.capabilities.supplies_load  # which a trip would not stop
    advice = (
        "Check the charger."
        if is_outside_charger
        else "Lower the step's current, or write `or less` after it so that it follows the table."
    )
    return {
        "charge-table": Rule(
            f"The cell is charged at {{value}}, and its `limits.charge_table` allows {{detail}}. {advice}",
            unit="A", persistence_s=5.0 if setup.bench.instruments else 1.0,
            reaction=Reaction.WARN if is_outside_charger else Reaction.TRIP, may_retry=not is_outside_charger,
            note="The current may be 5 % above the table, plus the threshold of `no-response`. Short pulses "
            "add up. An outside charger gives only a warning.",
        ),
        "charge-lowered": Rule(
            "The charge is lowered to {value}, which the cell's `limits.charge_table` allows {detail}.",
            unit="A", reaction=Reaction.DERATE,
        ),
        "charge-waits": Rule(
            "The charge waits: the cell's limits allow no current that this bench can give {detail}.",
            reaction=Reaction.DERATE,
            note="The step's time runs on. Bring the cell to a temperature at which it may be charged.",
        ),
    }  # fmt: skip


def _of_a_wrong_cell(setup: Setup) -> dict[str, Rule]:
    cell, count = setup.cell, setup.bench.cells
    kind = f"{format_quantity(cell.capacity_Ah, 'Ah')} {cell.chemistry} cell"
    is_unwatched_string = count > 1 and not setup.bench.taps

    def mistakes(which_way: str, fewer_or_more: str, state: str) -> str:
        of_string = (
            f", the string has {fewer_or_more} than {count} cells, or one of them is {state} before the rest"
        )
        return f"It is likely of a chemistry with a {which_way} voltage{of_string if is_unwatched_string else ''}."

    check = "Check `chemistry` and `capacity` in the cell file" + (
        ", and `cells`." if is_unwatched_string else "."
    )
    lfp = " (such as LFP)" if cell.charge_voltage_V > 4 else ""
    return {
        "full-too-soon": Rule(
            f"The cell is full at {{value}}: its voltage rises far too steeply for a {kind}. "
            f"{mistakes('lower', 'fewer', 'full').replace(' voltage', f' voltage{lfp}', 1)} {check}",
            0.04, "V",
        ),
        "empty-too-soon": Rule(
            f"The cell is empty at {{value}}: its voltage falls far too steeply for a {kind}. "
            f"{mistakes('higher', 'more', 'empty')} {check}",
            unit="V",
        ),
        "voltage-too-flat": Rule(
            f"{{detail}} has gone in and the cell is still at {{value}}, which is too low for a {kind}. It is likely "
            f"of a chemistry with a lower voltage{lfp}, or much larger, or has an internal short. {check}",
            unit="V",
        ),
        "cell-too-small": Rule(
            f"The voltage rises too fast for a {kind}, so the cell is likely much smaller. "
            "The current is lowered to {value} until the cell proves larger. Check `capacity` in the cell file.",
            unit="%", reaction=Reaction.DERATE,
            note="It gets 30 % of the current until 35 % of its rating has moved.",
        ),
        "hold-stalled": Rule(
            "The cell is full, but the current of the hold has stayed at {value} for an hour. The cell likely has an "
            "internal short, or a load is connected to it. Keep clear if it is warm, and do not charge it again.",
            unit="A",
        ),
    }  # fmt: skip


def _of_a_pack(setup: Setup) -> dict[str, Rule]:
    bench, cell = setup.bench, setup.cell
    bleed_drop_V = cell.cutoff_voltage_V * cell.resistance_Ohm / (bench.balancing.bleed_Ohm or math.inf)
    unplug = "Turning off does not stop that: unplug the taps, and check its switch."
    return {
        "taps-stale": Rule("The cell voltages are stale: none came for {threshold}. Check the monitor.", 2.0, "s"),
        "taps-mismatch": Rule(
            "The taps and the string's voltage disagree by {value}. Check the harness, `cells` and the calibration.",
            bench.protection.sense_mismatch_V + 0.01 * cell.charge_voltage_V * bench.cells, "V", 2.0,
        ),
        "weak-cell": Rule(
            "Cell {detail} is weak: its voltage moves over {threshold} as far as the others'. "
            "Check that cell and its links.",
            bench.protection.weak_cell, "%",
            note="It shows at a step of the current, above the lowest quarter of the cell's voltage range.",
        ),
        "bleed-stuck": Rule(
            f"{{detail}}. It may be draining the cell. {unplug}",
            0.6 * bleed_drop_V, "V",
            note="A bleed switch is stuck: one cell's voltage fell by a bleed's drop and stayed there, or "
            "toggling its switch did not change the pack voltage.",
        ),
        "cell-leak": Rule(
            f"Cell {{detail}} has lost {{value}} more charge than the measured current and bleeding explain: "
            f"its bleed is stuck on, or it leaks. {unplug}",
            0.02, "%",
        ),
    }  # fmt: skip


def reading_error(sensor: CurrentSensor | VoltageSensor) -> float:
    """The most that noise and quantisation add to one reading."""
    return 3 * sensor.noise + resolution(sensor) / 2


def _current_error_A(bench: Bench) -> float:
    """How far a sound stage's current may read from its set-point."""
    sensor, stage = bench.sensors.current, bench.stage
    error_A = 2 * reading_error(sensor) + 4 * sensor.noise
    rating_A = max(stage.charge_current_A, stage.discharge_current_A)
    return max(error_A, _INSTRUMENT_ERROR_SHARE * rating_A) if bench.instruments else error_A


def _frozen_s(sensor: CurrentSensor | VoltageSensor, bench: Bench) -> float:
    """For how long a reading must stay exactly the same to prove that the sensor is frozen.

    The sensor is taken to be half as noisy as stated. One too quiet for this check gives 0, which turns it off.
    So does an instrument, which averages its noise away.
    """
    same = math.erf(resolution(sensor) / (math.sqrt(2) * sensor.noise)) if sensor.noise else 1.0
    if same > 0.99 or bench.instruments:
        return 0.0
    rate_Hz = bench.loop.rate_Hz
    return max(50, math.log(_FALSE_ALARM_ODDS) / math.log(same)) * max(PLAUSIBILITY_INTERVAL_S, 1 / rate_Hz)
