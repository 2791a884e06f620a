"""`picycler lab`: gathers its commands."""

import typer

from controller.cli import lab_demo, lab_host, lab_hub, lab_serve, lab_show, lab_steer

lab = typer.Typer(
    help="Run many channels, with a queue of jobs.\n\n"
    "`lab serve` runs the service. The commands that have --url are its clients, on this computer "
    "or another. A client's exit status is 1 if the lab cannot be reached, 2 if it refuses the "
    "request or the token, and 3 if a rehearsal trips. With --json, a client prints the API's "
    "answer.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
lab.command("serve")(lab_serve.serve)
lab.command("demo")(lab_demo.demo)
lab.command("status")(lab_show.status)
lab.command("load")(lab_steer.load)
lab.command("unload")(lab_steer.unload)
lab.command("submit")(lab_steer.submit)
lab.command("pause")(lab_steer.pause)
lab.command("continue")(lab_steer.continue_job)
lab.command("cancel")(lab_steer.cancel)
lab.command("resume")(lab_steer.resume)
lab.command("move")(lab_steer.move)
lab.command("wait")(lab_show.wait)
lab.command("jobs")(lab_show.jobs)
lab.command("sample")(lab_steer.save_sample)
lab.command("samples")(lab_show.samples)
lab.command("check")(lab_host.check)
lab.command("unit")(lab_host.unit)
lab.command("stop-jobs")(lab_host.stop_jobs)
lab.command("hub")(lab_hub.hub)
