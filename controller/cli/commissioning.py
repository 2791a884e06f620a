"""The files that `picycler init` writes for the first power-up of docs/guides/own-bench.md."""

from controller.config import pi_setup
from controller.config.bench import Bench

_BENCH = """\
# The bench that you built. Give only what differs from the preset, as the examples do.
name: my-bench
extends: {preset}
cell: cell.yaml

# stage: {{lead_resistance: 12 mOhm}}
# hardware:
#   adc:
#     current: {{scale: 200 A/V}}    # a 5 mOhm shunt
"""
_WITHOUT_TAPS = """\
# my-bench.yaml without its cell monitor, for the steps with the resistor. Make your changes in both files.
name: my-bench                # so that both use the same calibration
extends: {preset}
cell: resistor.yaml
taps: false
balancing: {{bleed: null}}
hardware: {{monitor: null, bleed_relays: []}}
"""
# A cell file describes one of the bench's cells, so the resistor's figures are shared among them.
_RESISTOR = """\
name: {total_Ohm:g} Ohm resistor
description: The load for the first power-up. Use one of 50 W, on a heat sink
load: resistor
capacity: 1 Ah                # only defines 1C
charge_voltage: {top_V:.4g} V{each}
cutoff_voltage: 0.1 V
limits:
  voltage: [{lowest_V:.4g} V, {limit_V:.4g} V]
  charge_current: {limit_A} A
  discharge_current: 1 A
  temperature: [0 degC, 80 degC]
model:
  ocv: 0 V
  r0: {share_Ohm:.4g} Ohm
  thermal: {{heat_capacity: 200 J/K, resistance: 2 K/W}}
"""
_LARGE_BENCH_A = 20
_FIRST_RESISTOR = """\
name: first-resistor
description: A steady current through the resistor, for trying each way to stop a run
log: {every: 0.5 s}
steps:
  - {charge: 1 A or less, for: 1 min}
"""
_FIRST_CELL = """\
name: first-cell
description: A few seconds each way at C/5, to compare with a meter
log: {every: 0.5 s}
steps:
  - rest: 1 s
  - {charge: C/5 or less, for: 5 s}
  - rest: 1 s
"""
_FIRST_CELL_DISCHARGE = "  - {discharge: C/5 or less, for: 5 s}\n"
_FIRST_CYCLE = """\
name: first-cycle
description: One gentle cycle, to watch from start to end
steps:
  - {charge: C/5 or less, hold: charge_voltage, until: current < C/20}
  - rest: 10 min
"""
_FIRST_CYCLE_DISCHARGE = "  - discharge: C/5 or less\n"
_INSTALL = """\
#!/bin/sh
# Adds the files of this folder to a Raspberry Pi {generation}'s system. Run it with sudo, and reboot.
# A line that is already there is not added again. Each boot file is first copied to NAME.before-picycler.
set -eu
cd "$(dirname "$0")"
root=${{1:-}}  # give a folder to set up a card that is mounted there
config=$root{config} cmdline=$root{cmdline}

for file in "$config" "$cmdline"; do
    [ -e "$file.before-picycler" ] || cp "$file" "$file.before-picycler"
done
# The lines go into a section [all] at the end, because the same line under another board's heading does nothing.
heading='[all]'
while read -r line; do
    sed -n '/^# picycler$/,$p' "$config" | grep -qxF -- "$line" && continue
    [ -z "$heading" ] || printf '\\n# picycler\\n%s\\n' "$heading" >>"$config"
    heading=
    printf '%s\\n' "$line" >>"$config"
done <config.txt
for word in $(cat cmdline.txt); do
    grep -qwF -- "$word" "$cmdline" || sed -i "1s/\\$/ $word/" "$cmdline"
done
install -D -m 644 limits.conf "$root{limits}"
install -D -m 644 udev.rules "$root{rules}"
echo "Done. Reboot, and run picycler doctor."
"""


def commissioning_files(
    bench: Bench, bench_text: str, preset: str | None
) -> dict[str, tuple[str, str | None]]:
    """For each file's name: its content, and the kind of its schema. `preset` names the bench if it is shipped."""
    if bench.hardware is None or bench.stage.capabilities.supplies_load:  # the first steps charge
        return {}
    files: dict[str, tuple[str, str | None]] = {
        "my-bench.yaml": (_BENCH.format(preset=preset) if preset else bench_text, "bench"),
        "resistor.yaml": (_resistor(bench), "cell"),
        "recipes/first-resistor.yaml": (_FIRST_RESISTOR, "recipe"),
        "recipes/first-cell.yaml": (
            _FIRST_CELL + _FIRST_CELL_DISCHARGE * bench.regulates_discharge,
            "recipe",
        ),
        "recipes/first-cycle.yaml": (
            _FIRST_CYCLE + _FIRST_CYCLE_DISCHARGE * bench.regulates_discharge,
            "recipe",
        ),
    }
    if preset and bench.taps:
        files["resistor-bench.yaml"] = _WITHOUT_TAPS.format(preset=preset), "bench"
    for generation in (4, 5):
        for name, lines in {
            "config.txt": pi_setup.config_lines(bench.hardware, generation),
            "cmdline.txt": [pi_setup.cmdline_words(bench.loop.cpu, generation)],
            "limits.conf": [f"@gpio {pi_setup.PRIORITY_LIMIT}", f"@gpio {pi_setup.MEMORY_LIMIT}"],
            "udev.rules": [pi_setup.LATENCY_RULE],
            "install.sh": _install_script(generation).splitlines(),
        }.items():
            files[f"pi{generation}/{name}"] = "".join(f"{line}\n" for line in lines), None
    return files


def _resistor(bench: Bench) -> str:
    # The loop of a bench for large cells is too slow for the resonance of its filter, which 2 Ohm hardly damps.
    # Its sensor also needs more current for a calibration.
    is_large = bench.stage.charge_current_A > _LARGE_BENCH_A
    cells, total_Ohm = bench.cells, 0.22 if is_large else 2.0
    each = f"           # voltages and r0 are for each of the bench's {cells} cells" if cells > 1 else ""
    return _RESISTOR.format(
        top_V=8 / cells,
        lowest_V=-0.2 / cells,
        limit_V=9 / cells,
        share_Ohm=total_Ohm / cells,
        total_Ohm=total_Ohm,
        limit_A=14 if is_large else 4,
        each=each,
    )


def _install_script(generation: int) -> str:
    return _INSTALL.format(
        generation=generation,
        config=pi_setup.CONFIG_TXT,
        cmdline=pi_setup.CMDLINE_TXT,
        limits=pi_setup.LIMITS_CONF,
        rules=pi_setup.UDEV_RULES,
    )
