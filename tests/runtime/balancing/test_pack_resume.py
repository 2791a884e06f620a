"""A pack that is stopped while it bleeds, and its checkpoint."""

import json
import shutil
import zlib

import pytest

from controller.core.ports import Options
from controller.errors import InputError
from controller.recipe.loading import load
from controller.runtime.resume import reopen
from controller.runtime.run import Run


@pytest.fixture(scope="module")
def tripped(tmp_path_factory):
    recipe = {"name": "Test", "steps": [{"rest": "6 s", "balance": True}]}
    setup = load(
        recipe, bench="pack", overrides=["loop.rate=1kHz", "balancing.settle=1s", "balancing.dwell=1s"]
    )
    folder = tmp_path_factory.mktemp("pack") / "out"
    Run(setup, "simulated", Options((0.2, 0.35, 0.5, 0.65), 0, ("adc-error@3s",)), folder).execute()
    return folder


def test_bleeds_go_off_in_a_trip_and_on_again_after_a_resume(tripped, tmp_path):
    folder = shutil.copytree(tripped, tmp_path / "out")
    assert reopen(folder, acknowledge=True).execute().exit_status == 0
    events = map(json.loads, (folder / "events.jsonl").read_text().splitlines())
    assert [one["bleeding"] for one in events if one["event"] == "balance"] == [[2, 3, 4], []] * 2


@pytest.mark.parametrize(
    ("damage", "keeps_checksum", "cause"),
    [
        (lambda filters: filters[0]["estimator"]["x"].__setitem__(0, 0.9), True, "checksum"),
        (lambda filters: filters[0]["estimator"]["p"].pop(), False, "wrong size"),
        (lambda filters: filters[0]["estimator"]["p"][1].pop(), False, "wrong size"),
        (lambda filters: filters.pop(), False, "number of cells"),
    ],
)
def test_damaged_checkpoint_that_still_parses_is_refused(tripped, tmp_path, damage, keeps_checksum, cause):
    path = shutil.copytree(tripped, tmp_path / "out") / "checkpoint.json"
    checkpoint = json.loads(path.read_text())
    damage(checkpoint["state"]["supervisor"]["tracker"]["cells"])
    if not keeps_checksum:
        del checkpoint["crc32"]
        checkpoint["crc32"] = zlib.crc32(json.dumps(checkpoint).removesuffix("}").encode())
    path.write_text(json.dumps(checkpoint))
    with pytest.raises(InputError, match=cause):
        reopen(path.parent, acknowledge=True)
