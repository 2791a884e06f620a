"""The netlist of the reference bench, with the values of a bench file and a cell file.

    bus - half bridge - inductor - capacitor - output switch - contactor - terminals - leads - cell

Logic signals are 0 V or 1 V. The sources `vpwm`, `vlate`, `venable`, `vheartbeat` and `vcontactor` are the Pi's
pins, and the nodes `adc_*` are the ADC's inputs, in amperes and volts.
"""

import math
from dataclasses import dataclass

from controller.config.bench import Bench
from controller.config.cell import Cell, CellModel
from controller.config.cell_model import REFERENCE_DEGC
from controller.config.stage import Stage
from controller.config.typical_model import with_typical_model
from controller.errors import InputError
from hil_rig.plant import comparator_level_A

EDGE_S = 4e-9  # of the PWM
ADC_NODES = ("adc_current", "adc_voltage", "adc_terminal", "adc_bus")  # in the order of `enum input`
PROBES = {
    "time_s": "time",
    "inductor_A": "lfilter#branch",
    "cell_A": "vcell#branch",
    "cell_V": "cell",
    "capacitor_V": "capacitor",
    "terminal_V": "terminal",
    "gates": "gates",
    "armature": "armature",
    "heartbeat": "heartbeat",
}

# What the bench file has no key for.
_THERMAL_V = 0.025865  # kT/q at ngspice's 27 degC
_DIODE_TEST_A = 1.0  # `body_diode_drop` is the drop at this current
_SUPPLY_OHM = 1e-3
_OUTPUT_PART_SHARE = 0.05  # of the resistance outside the bridge: each output MOSFET, and the contact
_GATE_DRIVE_V, _GATE_THRESHOLD_V, _GATE_TIME_CONSTANT_S = 10.0, 3.0, 5e-6  # of the output switch
_SUPPRESSOR_V = 38.0  # the breakdown of the diode across it
_CONTACT_TRAVEL_SHARE = 0.8  # of `contactor_delay`; the rest is its allowance for bouncing
_LEAST_OHM = 1e-6  # ngspice takes a resistor of 0 as 1 mOhm
_OPEN_OHM = 1e6
_LONGEST_RUN_S = 5.0


@dataclass(frozen=True)
class Circuit:
    bench: Bench
    cell: Cell
    soc: float = 0.5
    is_reversed: bool = False
    # In series with each cell. It stands for the rise of the voltage in a charge, which takes too long to simulate.
    filling_F: float | None = None
    # A real enable comes at any phase of the PWM, which offsets the first current by up to half of the ripple.
    # The start of a pulse is the worst phase. Its middle gives no offset, which is the mean of all phases.
    starts_mid_pulse: bool = False

    @property
    def model(self) -> CellModel:
        if (model := with_typical_model(self.cell).model) is None:
            raise InputError(
                f"The cell {self.cell.name} has no `model`, so it cannot be simulated.\nAdd one to its file."
            )
        return model

    @property
    def rest_V(self) -> float:
        return self.bench.cells * self.model.ocv_V.at(self.soc) * (-1 if self.is_reversed else 1)


def check_is_covered(bench: Bench, cell: Cell) -> None:
    stage = bench.stage
    if stage.type != "buck" or bench.discharger or not (stage.charge_current_A and stage.discharge_current_A):
        raise InputError(
            f"The circuit is a synchronous buck that charges and discharges, and `{bench.name}` is not one.\n"
            "Use a bench such as `buck` or `pack`."
        )
    if cell.load or Circuit(bench, cell).model.type != "ecm":
        raise InputError(
            f"The circuit needs a cell with an equivalent-circuit model, and {cell.name} is not one.\n"
            "Choose another with --cell."
        )
    if Circuit(bench, cell).model.depends_on_temperature and bench.ambient_degC != REFERENCE_DEGC:
        raise InputError(
            f"The circuit has the resistances of {cell.name} at 25 degC only.\nAdd `--set ambient=25degC`."
        )
    if stage.switch_resistance_Ohm >= stage.resistance_Ohm:
        raise InputError(
            "`stage.switch_resistance` is a part of `stage.resistance`.\nMake it the smaller one."
        )
    if stage.pwm.frequency_Hz < bench.loop.rate_Hz:
        raise InputError("The circuit needs a PWM period in each tick.\nRaise `stage.pwm.frequency`.")


def pwm_pulses(stage: Stage, duty: float, from_s: float) -> dict[str, tuple[float, ...]]:
    """The PULSE parameters of the PWM pin, and of the driver's delayed copy of it."""
    period_s = 1 / stage.pwm.frequency_Hz
    width_s = min(max(duty * period_s - EDGE_S, EDGE_S), period_s - 3 * EDGE_S)
    high_V = float(duty * period_s > EDGE_S)
    return {
        source: (0, high_V, from_s + delay_s, EDGE_S, EDGE_S, width_s, period_s)
        for source, delay_s in (("vpwm", 0.0), ("vlate", stage.dead_time_s))
    }


def netlist(circuit: Circuit, first_tick_s: float) -> str:
    """With every pin low, for a caller that drives them."""
    pins = "venable enable 0 dc 0\nvheartbeat heartbeat 0 dc 0\nvcontactor contactor 0 dc 0"
    return _assemble(circuit, f"{_pwm(circuit.bench.stage, 0, first_tick_s)}\n{pins}", _LONGEST_RUN_S)


def standalone_netlist(circuit: Circuit, duty: float) -> str:
    """For ngspice alone: it connects, pre-charges, and then switches at a fixed duty for 30 ms."""
    stage = circuit.bench.stage
    precharge_s = 8 * (stage.precharge_resistance_Ohm or 0) * stage.capacitance_F
    periods = math.ceil(
        (1e-3 + circuit.bench.interlock.contactor_delay_s + precharge_s) * stage.pwm.frequency_Hz
    )
    start_s = periods / stage.pwm.frequency_Hz
    end_s = start_s + 0.03
    pins = f"""{_pwm(stage, duty, start_s)}
venable enable 0 pulse(0 1 {start_s:.9g} 10n)
vheartbeat heartbeat 0 pulse(0 1 0.1m 10n 10n 1m 2m)
vcontactor contactor 0 pulse(0 1 1m 10n)
.meas tran mean_current avg i(vshunt) from={end_s - 1e-3:.9g} to={end_s:.9g}"""
    return _assemble(circuit, pins, end_s)


def _pwm(stage: Stage, duty: float, from_s: float) -> str:
    return "\n".join(
        f"{source} {source[1:]} 0 pulse({' '.join(f'{value:.12g}' for value in pulse)})"
        for source, pulse in pwm_pulses(stage, duty, from_s).items()
    )


def _assemble(circuit: Circuit, pins: str, end_s: float) -> str:
    saved = " ".join(name for name in (*PROBES.values(), *ADC_NODES) if name != "time")
    return f"""picycler: the reference bench, simulated

* The Pi's pins. `late` is the gate driver's copy of the PWM, delayed by the dead time.
{pins}
{_bridge(circuit.bench.stage)}
{_output(circuit.bench)}
{_cells(circuit)}
{_sensors(circuit)}
{_interlock(circuit.bench)}

.options method=gear reltol=1e-3 abstol=1e-6 vntol=1e-5
.save {saved}
.tran 10u {end_s:.9g} 0 10u uic
.end
"""


def _output_part_Ohm(stage: Stage) -> float:
    return _OUTPUT_PART_SHARE * (stage.resistance_Ohm - stage.switch_resistance_Ohm)


def _bridge(stage: Stage) -> str:
    winding_Ohm = stage.resistance_Ohm - stage.switch_resistance_Ohm - 3 * _output_part_Ohm(stage)
    # I = Is exp(V / (n Vt)). Silicon has n = 1 at 0.8 V; another drop scales n.
    saturation_A = _DIODE_TEST_A * math.exp(-0.8 / _THERMAL_V)
    return f"""
* The bus, the driver and the half bridge. Each gate comes on one dead time after the other has gone off.
vsupply supply 0 dc {stage.bus_V:.9g}
rsupply supply bus {_SUPPLY_OHM}
cbus bus 0 {stage.bus_capacitance_F:.9g} ic={stage.bus_V:.9g}
bhigh high 0 v = v(gates) * min(v(pwm), v(late))
blow low 0 v = v(gates) * (1 - max(v(pwm), v(late)))
shigh bus bridge high 0 mosfet
slow bridge 0 low 0 mosfet
dhigh bridge bus body
dlow 0 bridge body
.model mosfet sw vt=0.5 vh=0 ron={stage.switch_resistance_Ohm:.9g} roff=1meg
.model body d is={saturation_A:.6g} n={max(stage.body_diode_drop_V / 0.8, 0.05):.6g}

* The filter. The shunt carries the inductor's current, and that of the Schottky diode which keeps the
* capacitor from reversing.
lfilter bridge winding {stage.inductance_H:.9g}
rwinding winding shunt {winding_Ohm:.9g}
dreverse 0 shunt schottky
.model schottky d is=1e-7 n=1.1 rs=0.015
vshunt shunt capacitor 0
resr capacitor plates {max(stage.capacitor_esr_Ohm, _LEAST_OHM):.9g}
cfilter plates 0 {stage.capacitance_F:.9g} ic=0"""


def _output(bench: Bench) -> str:
    stage, part_Ohm = bench.stage, _output_part_Ohm(bench.stage)
    if stage.output_switch:
        switch = f"""
* The output switch: two MOSFETs with a common source, an isolated driver and a transient suppressor.
ggate 0 drive gates 0 1
rgate drive 0 1
cgate drive 0 {_GATE_TIME_CONSTANT_S}
egate gate source drive 0 {_GATE_DRIVE_V}
minner capacitor gate source source output w=1 l=1
mouter switched gate source source output w=1 l=1
rsource source capacitor 1meg
dsurge1 between capacitor suppressor
dsurge2 between switched suppressor
rbetween between capacitor 100meg
.model suppressor d bv={_SUPPRESSOR_V} rs=0.25
.model output nmos level=1 vto={_GATE_THRESHOLD_V} kp={1 / (part_Ohm * (_GATE_DRIVE_V - _GATE_THRESHOLD_V)):.9g}"""
    else:
        switch = f"\n* There is no output switch.\nrlink capacitor switched {2 * part_Ohm:.9g}"
    if stage.precharge_resistance_Ohm:
        switch += f"\nrprecharge capacitor switched {stage.precharge_resistance_Ohm:.9g}"
    travel_s = max(_CONTACT_TRAVEL_SHARE * bench.interlock.contactor_delay_s, 1e-5)
    return f"""{switch}

* The contactor is closed while the armature is above 0.5. `rdamping` takes the leads' energy as it opens.
barmature 0 armature i = v(contactor) * v(alive)
rarmature armature 0 1
carmature armature 0 {travel_s / math.log(2):.9g}
scontact switched terminal armature 0 contact
.model contact sw vt=0.5 vh=0.001 ron={part_Ohm:.9g} roff=100meg
rlead terminal lead {max(stage.lead_resistance_Ohm, _LEAST_OHM):.9g}
llead lead cell {stage.lead_inductance_H:.9g}
rdamping lead cell 100"""


def _cells(circuit: Circuit) -> str:
    """Each capacitor is fed a copy of the current. In series, its kilofarads would drown that in rounding errors."""
    count, model, soc = circuit.bench.cells, circuit.model, circuit.soc
    pairs = [(pair.r_Ohm.at(soc), pair.c_F.at(soc)) for pair in model.rc]
    if circuit.filling_F:
        pairs.append((_OPEN_OHM, circuit.filling_F))
    lines = [
        f"\n* The string of {count}, at {soc:.0%} of its charge.",
        f"rcell cell inner0 {max(count * model.r0_Ohm.at(soc), _LEAST_OHM):.9g}",
    ]
    for k, (resistance_Ohm, capacitance_F) in enumerate(pairs):
        lines += [
            f"fpair{k} 0 pair{k} vcell 1",
            f"rpair{k} pair{k} 0 {max(resistance_Ohm, _LEAST_OHM):.9g}",
            f"cpair{k} pair{k} 0 {capacitance_F:.9g} ic=0",
            f"epair{k} inner{k} inner{k + 1} pair{k} 0 {count}",
        ]
    return "\n".join([*lines, f"vcell inner{len(pairs)} 0 dc {circuit.rest_V:.9g}"])


def _sensors(circuit: Circuit) -> str:
    sensors, rest_V = circuit.bench.sensors, circuit.rest_V
    lines = ["\n* The sensors, each with its first-order filter.", "fcurrent 0 adc_current vshunt 1"]
    for name, node in (("voltage", "cell"), ("terminal", "terminal"), ("bus", "bus")):
        lines.append(f"g{name}_sensor 0 adc_{name} {node} 0 1")
    for node, sensor, start in zip(
        ADC_NODES,
        (sensors.current, sensors.voltage, sensors.terminal, sensors.bus),
        (0, rest_V, rest_V, circuit.bench.stage.bus_V),
        strict=True,
    ):
        lines.append(f"r{node} {node} 0 1")
        lines.append(f"c{node} {node} 0 {1 / (2 * math.pi * sensor.filter_Hz):.9g} ic={start:.9g}")
    return "\n".join(lines)


def _interlock(bench: Bench) -> str:
    return f"""
* The monostable. Either edge of the heartbeat makes a pulse of 20 us, which charges the timing capacitor.
redge heartbeat before 10k
cedge before 0 3n
btrigger 0 timer i = abs(v(heartbeat) - v(before)) > 0.5 ? 0.5 * (1 - v(timer)) : 0
ctimer timer 0 1u
rtimer timer 0 {bench.interlock.timeout_s / 1e-6:.9g}
balive alive 0 v = v(timer) > {math.exp(-1):.6f} ? 1 : 0

* The window comparator and the latch. A time-out or an over-current sets it, and a low enable clears it.
bwindow excess 0 v = abs(i(vshunt)) > {comparator_level_A(bench):.9g} ? 1 : 0
rwindow excess tripped 1k
cwindow tripped 0 2n
blatch 0 latch i = v(enable) > 0.5 && (v(tripped) > 0.5 || v(alive) < 0.5 || v(latch) > 0.5) ? 1 : 0
rlatch latch 0 1
clatch latch 0 1u
bgates 0 gates i = v(enable) > 0.5 && v(latch) < 0.5 ? v(alive) : 0
rgates gates 0 1
cgates gates 0 0.1u"""
