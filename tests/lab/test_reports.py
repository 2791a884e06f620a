"""Jobs' reports, which another process makes."""

import os

import pytest

from controller.errors import PicyclerError
from controller.lab.reports import Reports
from tests.common import edit_summary
from tests.lab.conftest import until
from tests.web.support import stored_run


@pytest.mark.long
def test_report_is_made_once_and_again_when_its_run_has_changed(tmp_path):
    run, reports = stored_run(tmp_path / "run", status="completed"), Reports()
    assert reports.get(run, has_ended=True) is None
    first = until(lambda: reports.get(run, has_ended=True))
    assert b"Completed (simulated)" in first
    assert b"<script>" not in first
    assert Reports().get(run, has_ended=True) == first  # as a new service would

    edit_summary(run, status="stopped")
    assert reports.get(run, has_ended=False) == first  # a run under way changes all the time
    assert b"Stopped (simulated)" in until(lambda: reports.get(run, has_ended=True))

    assert b"<dd>46.5 g</dd>" in until(lambda: reports.get(run, has_ended=True, mass_g=46.5))

    (run / "run.json").write_text("{")
    os.utime(run / "run.json")
    with pytest.raises(PicyclerError, match=r"could not be made.\n.*run\.json"):
        until(lambda: reports.get(run, has_ended=True))
