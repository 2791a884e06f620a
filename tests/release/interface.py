"""Lists the flags and JSON keys of the installed command. `interface.json` is its output for the first release."""

import json
import re
import shutil
import sys
from pathlib import Path

from tests.end_to_end.harness import picycler

HERE = Path(__file__).parent
_FAST = "--set loop.rate=1kHz"
JSON_COMMANDS = (
    "list",
    f"check cycle.yaml --cell cell.yaml {_FAST}",
    f"run cycle.yaml --cell cell.yaml {_FAST}",
    "run pack.yaml --bench pack --cell cell.yaml",
    f"run supply.yaml --bench standby --state state.json {_FAST}",
    "resume stored/killed",
    "convert stored/completed --out converted.bdf.csv",
    "analyse stored/completed",
    "identify stored/completed --soc 70% --out fitted.yaml",
    "replay stored/completed --cell cell.yaml",
    "estimate stored/completed --cell cell.yaml",
    "tune",
    "latency --duration 0.1s --spin 0s",
)


def lay_out(place: Path) -> None:
    """Copies the release's files into `place`, and its run folders into `place/stored`."""
    shutil.copytree(HERE / "files", place, dirs_exist_ok=True)
    shutil.copytree(HERE / "folders", place / "stored")


def flags(command: str) -> list[str]:
    text = picycler(*command.split(), "--help", cwd=HERE).stdout
    return sorted(set(re.findall(r"(?m)^ {2}(?:-\w, )?(--[a-z-]+)", text)))


def json_keys(command: str, place: Path) -> list[str]:
    return sorted(set(_paths(json.loads(picycler(*command.split(), "--json", cwd=place).stdout))))


def _paths(value, prefix=""):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield prefix + key
            yield from _paths(inner, f"{prefix}{key}.")
    elif isinstance(value, list):
        for inner in value:
            yield from _paths(inner, prefix)


if __name__ == "__main__":
    lay_out(place := Path(sys.argv[1]))
    commands = re.findall(
        r"(?m)^ {2}([a-z]+) ", picycler("--help", cwd=HERE).stdout.partition("Commands:")[2]
    )
    parts = {
        "flags": {command: flags(command) for command in ["", *commands]},
        "keys": {command: json_keys(command, place) for command in JSON_COMMANDS},
    }
    texts = {
        name: ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in part.items())
        for name, part in parts.items()
    }
    print('{{"flags": {{\n{flags}\n}},\n"keys": {{\n{keys}\n}}}}'.format(**texts))
