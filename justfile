# Run these as `./dev TASK`, which keeps .venv up to date and puts it on the PATH.

set positional-arguments

# With a test on each core, BLAS's own threads only slow the tests down.
export OPENBLAS_NUM_THREADS := "1"
# Otherwise each pytest worker would compile the tests and its plug-ins again.
export PYTHONDONTWRITEBYTECODE := ""

c_files := "$(find controller csrc hil_rig tests -type f -name '*.[ch]')"
c_sources := "$(find csrc -name '*.c' -not -path 'csrc/tests/*' -not -path 'csrc/rig/preload/*')"

[private]
tasks:
    @just --list --unsorted --list-heading '' --list-prefix './dev '

# Measure the capacity of a simulated cell
demo:
    @picycler run capacity

# Run picycler from this checkout, in the current folder
[no-cd]
[no-exit-message]
picycler *args:
    @picycler "$@"

# Run the tests; arguments go to pytest
test *args:
    pytest -n auto "$@"

# Run the tests that simulate hours: the shipped recipes, and more faults and generated recipes
long *args:
    pytest -n auto -m long "$@"

# Drive the emulated instruments by the wall clock. A stall of the host can spoil a timing, so a failure runs once more
instruments *args:
    pytest -n 5 --dist=worksteal -m instruments "$@" || pytest --last-failed --last-failed-no-failures all -m instruments "$@"

# Compute the published figures again; fails if one is missed
reproduce *args:
    picycler reproduce "$@"

# Break each law, estimator, balancing strategy and stage in turn; fails unless `reproduce` notices each time
mutations *names:
    @python -m tests.hil_rig.reproduce.mutations "$@"

# Check the reference bench and the plant in ngspice; fails if a bound is missed (Debian: libngspice0)
spice *args:
    @picycler spice "$@"

# Look for false trips: every recipe on every cell and bench that it fits, and a week of cycling
soak *args:
    python -m tests.runtime.protection.soak "$@"

# Inject each fault in each phase over this many seeds, and print the times to off
faults seeds="10" bench="buck":
    @python -m tests.runtime.protection.matrix {{ seeds }} {{ bench }}

# Run all the `mistakes` (a cell under the wrong file) or all 500 `salvaged` cells; minutes each
wrong-cells *args:
    python -m tests.runtime.protection.wrong_cells "$@"

# Install PyBaMM and batterydf, and run the tests that compare with them
peers *args: install-peers
    pytest -n auto -m peer "$@"

# Benchmark the tick, the supervisor, the log writer and a whole cycle beside PyBaMM
bench *args: install-peers
    pytest tests/benchmarks --dist=no --benchmark-verbose -m benchmark_suite --benchmark-columns=min,median,max,rounds "$@"

# The packages are installed by name, because installing `.[peers]` would compile the extensions again.
[private]
install-peers:
    pip install --quiet --disable-pip-version-check $(python -c \
        'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"]["peers"])')

# Make docs/reference.md and docs/reference/ again, after a change to a key, option, route, preset or docstring
reference:
    python -m tests.docs.reference

# Draw docs/schematics and docs/reference/schematics.md again, after a change to `design` or to a wired preset
design:
    python -m design

# Simulate three cycles, and save the top of their report as docs/report.png; needs Chromium
screenshot:
    python -m tests.pages.screenshot docs/report.png

# Run `lab demo` for two minutes, and save its page as docs/lab.png; needs Chromium
lab-screenshot:
    python -m tests.pages.lab_screenshot docs/lab.png

# Check the Python: style, types and the layers' imports
lint:
    ruff check .
    ruff format --check .
    mypy
    lint-imports

# Compile the C core alone, without Python and with warnings as errors, and check its format
c-check:
    mkdir -p build
    "${CC:-cc}" -std=c11 -D_GNU_SOURCE -O2 -Icsrc -Wall -Wextra -Werror -shared -fPIC -Wl,--no-undefined \
        {{ c_sources }} -o build/c-check.so -lm -pthread
    "${CC:-cc}" -std=c11 -D_GNU_SOURCE -O2 -Icsrc -Wall -Wextra -Werror -shared -fPIC -Wl,--no-undefined \
        csrc/rig/preload/*.c -o build/c-check-preload.so -ldl -pthread
    clang-format --dry-run --Werror {{ c_files }}

# Run the C core's own tests under each sanitizer named, or `none`; CC and C_RUNNER swap compiler and runner
c-test *sanitizers="address,undefined thread":
    #!/usr/bin/env bash
    set -euo pipefail
    mkdir -p build
    for sanitizer in {{ sanitizers }}; do
        flags="-O1 -fsanitize=$sanitizer -fno-sanitize-recover=all" runner="${C_RUNNER:-}"
        if [ "$sanitizer" = none ]; then flags=-O3; fi
        # TSan cannot start under the wide address randomisation of newer kernels.
        if [ "$sanitizer" = thread ] && setarch -R true 2>/dev/null; then runner="setarch -R $runner"; fi
        echo "Sanitizer: $sanitizer"
        ${CC:-cc} -std=c11 -D_GNU_SOURCE -g $flags -Icsrc -Wall -Wextra -Werror \
            {{ c_sources }} csrc/tests/*.c -o "build/c-test-$sanitizer" -lm -pthread
        $runner "build/c-test-$sanitizer"
    done

# Cross-compile the C core for a Pi and run its tests under qemu (Debian: gcc-aarch64-linux-gnu, libc6-dev-arm64-cross, qemu-user)
c-test-arm:
    CC=aarch64-linux-gnu-gcc C_RUNNER="qemu-aarch64 -L /usr/aarch64-linux-gnu" just c-test none

# Check the drivers against Debian's PREEMPT_RT kernel under QEMU; arguments go to pytest (see docs/validation.md#a-real-kernel)
kernel *args:
    @python -m hil_rig.kernel "$@"

# Format the Python and the C
format:
    ruff check --fix-only --quiet .
    ruff format .
    clang-format -i {{ c_files }}

# Install the last commit as a wheel and from git, bare and with `[all]`, and run each from another folder
package:
    sh .ci/package

# Measure a lab: 32 channels on `keithley` or `buck`, or a long `history`; minutes each
lab-bench *parts:
    @python -m tests.lab.scale "$@"

# Kill a lab's service 20 times under 8 jobs, and then everything
lab-kills:
    pytest -q -m soak tests/lab/test_kills.py

# Measure how soon a hub shows a change among 50 simulated labs; needs Mosquitto
bench-hub *args:
    pytest -q tests/benchmarks/test_hub.py -m benchmark_suite "$@"
