"""The plots and the report of a job. They serve only the page, and may change with it. A hub has neither."""

import math
from functools import lru_cache
from pathlib import Path

from flask import Blueprint, Response, abort, request

from controller.errors import PicyclerError
from controller.lab.reports import Reports
from controller.lab.service import Lab
from controller.parsing.refusal import quote
from controller.recipe.loading import load_documents
from controller.records.layout import PROFILES_FOLDER, SUMMARY_FILE
from controller.records.reader import read_run
from controller.web.plots import PlotLog, PlotsView

BLUEPRINT_NAME = "runs"
SPANS = {
    600: "10 minutes",
    3600: "hour",
    6 * 3600: "6 hours",
    86400: "day",
    7 * 86400: "week",
}  # by their seconds
_RUNS_FOLLOWED = 12  # each keeps its thinned log in memory


def run_routes(lab: Lab) -> Blueprint:
    blueprint = Blueprint(BLUEPRINT_NAME, __name__, url_prefix="/api/v1/labs/<path:name>/jobs/<int:job_id>")
    reports, plots_of = Reports(), lru_cache(_RUNS_FOLLOWED)(_plot_log)

    def find_run(name: str, job_id: int) -> tuple[Path | None, bool]:
        """The run folder, once there is one, and whether the job has ended."""
        if name != lab.name:
            abort(404, f"There is no lab {quote(name)} here.")
        job = lab.job(job_id)
        folder = Path(job["folder"]) if job["folder"] else None
        return folder if folder and (folder / SUMMARY_FILE).exists() else None, bool(job["ended_unix_s"])

    @blueprint.get("/plots")
    def plots(name: str, job_id: int) -> PlotsView:
        spans_s = {"": math.inf} | {str(span_s): span_s for span_s in SPANS}
        span_s = spans_s.get(request.args.get("span_s", "")) or abort(400, f"span_s is one of {list(SPANS)}.")
        folder, has_ended = find_run(name, job_id)
        if not folder:
            return PlotsView(version="", is_behind=False, note="", figures={})
        return plots_of(folder).view(request.args.get("have", ""), False, span_s, has_ended)

    @blueprint.get("/report")
    def report(name: str, job_id: int) -> Response:
        """Answers 202 while the report is being made. It is sent as plain text, for the page to lay out."""
        folder, has_ended = find_run(name, job_id)
        if not folder:
            abort(404, f"Job {job_id} has no run to report on.")
        masses_g = {sample["id"]: sample["mass_g"] for sample in lab.samples()}
        text = reports.get(folder, has_ended=has_ended, mass_g=masses_g.get(lab.job(job_id)["sample"]))
        return Response(text or "", 202 if text is None else 200, mimetype="text/plain")

    return blueprint


def _plot_log(folder: Path) -> PlotLog:
    try:
        limits = load_documents(read_run(folder).summary, folder / PROFILES_FOLDER).plan.limits
    except PicyclerError:  # a file that the run used has gone, but its rows can still be shown
        limits = None
    return PlotLog(folder, tuple(SPANS), limits)
