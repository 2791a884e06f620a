"""What the tests of several folders share."""

import json
import time
from pathlib import Path

STORED = Path(__file__).parent / "release" / "folders" / "no-checksum"  # a run folder
GIVE_UP_S = 60  # only so that a failure is not a hang


def wait_for(condition):
    deadline_s = time.monotonic() + GIVE_UP_S
    while not (result := condition()):
        assert time.monotonic() < deadline_s
        time.sleep(0.005)
    return result


def edit_summary(folder: Path, **changes: object) -> None:
    summary = json.loads((folder / "run.json").read_text()) | changes
    (folder / "draft").write_text(json.dumps(summary))
    (folder / "draft").replace(folder / "run.json")
