"""The lab: everything that a client can ask of it. Any thread may call it."""

from __future__ import annotations

import json
import logging
import shutil
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from controller.common.files import sync
from controller.config.plausibility import check_cell
from controller.errors import InputError, PicyclerError
from controller.lab import overview
from controller.lab.checking import Candidate, Check, check_in_process
from controller.lab.job_folder import CELL_FILE, JobFolder
from controller.lab.lab_file import LabSetup
from controller.lab.placement import place
from controller.lab.requests import LoadRequest, SampleRequest, SubmitRequest
from controller.lab.resources import wiring_of
from controller.lab.scheduler import Scheduler
from controller.lab.sources import find_source
from controller.lab.store import Job, Sample, Slot, Store
from controller.lab.views import ChannelView, Happening, JobView, LabEvent, LabStatus, SampleView, Submitted
from controller.parsing.document import canonical_key
from controller.parsing.refusal import quote, suggest
from controller.parsing.units import parse_soc
from controller.recipe.loading import load_cell
from controller.records.commands import command_and_wait
from controller.records.folder import Lock

MAX_QUEUED = 1000  # jobs in the queue
_POLL_S = 0.25
_CHECKS_AT_ONCE = 2
_log = logging.getLogger("picycler.lab")


class NotFoundError(InputError):
    """There is no such channel, sample or job."""


class ConflictError(InputError):
    """The channel or the job is not in a state that allows this."""


class Lab:
    def __init__(self, setup: LabSetup) -> None:
        """Claims the lab's folder. No job is started or followed until `start`."""
        self.setup, self.name, self.placement = setup, setup.file.name, place(setup)
        self._is_scheduling = False
        self._lock, self._closing = threading.RLock(), threading.Event()
        self._check_slots = threading.Semaphore(_CHECKS_AT_ONCE)
        self._listeners: list[Callable[[LabEvent], None]] = []
        self._thread = threading.Thread(target=self._poll, name="scheduler", daemon=True)
        with ExitStack() as held:
            try:
                (setup.folder / "jobs").mkdir(parents=True, exist_ok=True)
                held.callback(Lock(setup.folder).close)
                shutil.rmtree(setup.folder / "incoming", ignore_errors=True)
                (setup.folder / "incoming").mkdir()
            except BlockingIOError:
                raise InputError(f"Another lab service is using {setup.folder}.\nStop it first.") from None
            except OSError as error:
                raise InputError(f"Cannot use the lab's folder {setup.folder}: {error.strerror}.") from None
            self._store = Store(setup.folder / "lab.sqlite")
            held.callback(self._store.close)
            self._scheduler = Scheduler(setup, self.placement, self._store, self._tell)
            held.callback(self._scheduler.close)
            try:
                self._scheduler.take_over()
            except OSError as error:
                raise PicyclerError(f"Cannot write to {error.filename}: {error.strerror}.") from None
            self._overview = overview.Overview(setup, self._store, self._scheduler)
            self._status = self._overview.status()
            self._held = held.pop_all()

    def subscribe(self, listener: Callable[[LabEvent], None]) -> None:
        """Before `start`. The listener is called with the lab locked, so it must only queue the event."""
        self._listeners.append(listener)

    def start(self) -> None:
        with self._changing():
            self._is_scheduling = True
            self._thread.start()

    def close(self) -> None:
        """The jobs go on."""
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join()
        with self._lock:
            self._is_scheduling = False
            self._held.close()

    def status(self) -> LabStatus:
        """At most a quarter of a second old, and never kept waiting. Do not change it."""
        return self._status

    def job(self, job_id: int) -> JobView:
        with self._lock:
            return overview.job_view(self._job(job_id), self._scheduler)

    def jobs(self, *, before: int | None = None, most: int = 50, sample: str | None = None) -> list[JobView]:
        """The newest first."""
        with self._lock:
            return [
                overview.job_view(job, self._scheduler)
                for job in self._store.jobs_before(before, most, sample)
            ]

    def samples(self) -> list[SampleView]:
        with self._lock:
            channels = {slot.sample: slot.name for slot in self._scheduler.slots().values()}
            return [overview.sample_view(sample, channels.get(sample.id)) for sample in self._store.samples()]

    def save_sample(self, request: SampleRequest) -> SampleView:
        with self._changing():
            self._store.save(sample := self._updated_sample(request))
            slot = self._slot_of(sample.id)
        return overview.sample_view(sample, slot.name if slot else None)

    def load(self, request: LoadRequest) -> ChannelView:
        """Loading a sample again where it is releases a held channel."""
        with self._changing():
            slot, sample = self._idle_slot(request.channel), self._updated_sample(request)
            if (other := self._slot_of(sample.id)) and other.name != slot.name:
                raise ConflictError(f"{quote(sample.id)} is on channel {other.name}.\nUnload it there first.")
            soc, cells = (
                list(parse_soc(request.soc)) if request.soc else None,
                self.setup.channels[slot.name].bench.cells,
            )
            if soc and len(soc) not in (1, cells):
                raise InputError(
                    f"--soc gives {len(soc)} values for {cells} in series.\nGive one, or one for each cell."
                )
            if slot.sample != sample.id or soc:
                slot = Slot(
                    slot.name, sample.id, soc=soc, confirm_cells=slot.confirm_cells if other else None
                )
            with self._store.transaction():
                self._store.save(sample)
                for stale in self._store.slots():  # on a channel that the lab file no longer has
                    if stale.sample == sample.id:
                        self._store.save(Slot(stale.name))
                self._store.save(
                    replace(slot, held_because="", confirm_cells=request.confirm_cells or slot.confirm_cells)
                )
        return self._channel(slot.name)

    def unload(self, channel: str) -> ChannelView:
        with self._changing():
            self._store.save(slot := Slot(self._idle_slot(channel).name))
        return self._channel(slot.name)

    def submit(self, request: SubmitRequest) -> Submitted:
        """Returns once the job has been checked and rehearsed, which takes some seconds."""
        with self._check_slots, self._scratch() as scratch:
            recipe, within = find_source("recipes", request.recipe, self.setup.folder, scratch / "sent")
            with self._lock:
                sample, slot = self._sample(request.sample), self._slot_of(request.sample)
                ahead = [job for job in self._waiting_and_running() if job.sample == sample.id]
            channels = [self.setup.channels[slot.name]] if slot else self.setup.channels.values()
            candidates = list(dict.fromkeys(Candidate(c.bench_name, c.overrides, c.mode) for c in channels))
            soc = ahead[-1].rehearsed_soc if ahead else slot.soc if slot else None
            check = Check(
                recipe, within, request.parameters, sample.cell, soc, candidates, scratch / "job" / "inputs"
            )
            checked = check_in_process(check)
            with self._changing():
                if self._sample(sample.id).cell != sample.cell:
                    raise ConflictError(
                        f"{quote(sample.id)} has just got another cell file.\nSubmit the job again."
                    )
                queue = self._waiting_and_running()
                job = Job(self._new_job_id(), sample.id, checked.recipe_name, request.parameters, time.time())
                job.rehearsed_s, job.rehearsed_soc = checked.duration_s, checked.soc
                job.position = max((queued.position for queued in queue), default=0) + 1
                sync(scratch / "job")
                sync((scratch / "job").rename(self._scheduler.folder(job).path).parent)
                self._store.save(job)
        waits = [] if slot else [f"It waits until {quote(sample.id)} is loaded on a channel."]
        return {**self.job(job.id), "warnings": checked.warnings + waits}

    def move(self, job_id: int, position: int) -> JobView:
        """`position` counts from 1, in the whole queue."""
        with self._changing(), self._store.transaction():
            moved = self._job_in(job_id, "moved", "queued")
            queue = [job for job in self._store.jobs_in("queued") if job.id != job_id]
            queue.insert(min(max(position, 1), len(queue) + 1) - 1, moved)
            for number, job in enumerate(queue, 1):
                self._store.save(replace(job, position=number))
        return self.job(job_id)

    def pause(self, job_id: int) -> JobView:
        return self._steer(job_id, is_paused=True)

    def proceed(self, job_id: int) -> JobView:
        """`lab continue`."""
        return self._steer(job_id, is_paused=False)

    def cancel(self, job_id: int) -> JobView:
        """A job that is under way is stopped; this returns once it has, or after some seconds."""
        with self._changing(), self._store.transaction():
            job = self._job_in(job_id, "cancelled", "queued", "running", "interrupted")
            if job.state == "running":
                job.is_cancelled = True
                # Both come before the commit, so that a full disk cannot keep the power on.
                with suppress(OSError):
                    self._scheduler.folder(job).ask_to_cancel()
                self._scheduler.folder(job).terminate()
            else:
                job.state, job.message, job.ended_unix_s = "cancelled", "", time.time()
                self._scheduler.hold(job)
            self._store.save(job)
        deadline_s = time.monotonic() + 15
        while (view := self.job(job_id))["state"] in ("running", "paused") and time.monotonic() < deadline_s:
            time.sleep(_POLL_S / 5)
        return view

    def resume(self, job_id: int, *, acknowledge: bool = False) -> JobView:
        with self._changing():
            job = self._job_in(job_id, "resumed", "interrupted", "tripped", "failed", "cancelled")
            if job.channel is None:
                raise ConflictError(f"Job {job.id} never started.\nSubmit it again.")
            if job.state == "tripped" and not acknowledge:
                raise ConflictError(
                    f"Job {job.id} tripped: {job.message}\nDeal with the cause, then add --acknowledge."
                )
            if (slot := self._idle_slot(job.channel)).sample != job.sample:
                raise ConflictError(
                    f"{quote(job.sample)} is no longer on channel {slot.name}.\nLoad it there first."
                )
            if self._started_after(job):
                raise ConflictError(f"{quote(job.sample)} has run another job since.\nSubmit this one again.")
            self._check_can_resume(job, slot)
            self._scheduler.start(job, slot, acknowledges=acknowledge or job.state == "failed")
        return self.job(job_id)

    @contextmanager
    def _changing(self) -> Iterator[None]:
        """So that the caller's next `status` shows its change."""
        with self._lock:
            yield
            try:
                if self._is_scheduling:
                    self._scheduler.advance()
            finally:
                self._status = self._overview.status()

    @contextmanager
    def _scratch(self) -> Iterator[Path]:
        try:
            with tempfile.TemporaryDirectory(dir=self.setup.folder / "incoming") as name:
                yield Path(name)
        except OSError as error:
            raise PicyclerError(f"Cannot write to {self.setup.folder}: {error.strerror}.") from None

    def _poll(self) -> None:
        while not self._closing.wait(_POLL_S):
            try:
                with self._changing():
                    pass
            except Exception as error:  # such as a full disk; the jobs go on, and the next pass may succeed
                is_known = isinstance(error, PicyclerError)
                _log.error("The lab could not start its jobs. %s", error, exc_info=not is_known)
                self._closing.wait(5.0)

    def _tell(self, kind: Happening, job: Job) -> None:
        view = overview.job_view(job, self._scheduler)
        for listener in self._listeners:
            listener({"kind": kind, "lab": self.name, "channel": job.channel or "", "job": view})

    def _steer(self, job_id: int, *, is_paused: bool) -> JobView:
        with self._lock:
            job = self._job_in(job_id, "paused" if is_paused else "continued", "running")
            # A `continue` that waits for an unresponsive run would turn the power on at an unforeseen time.
            if not is_paused and (state := self.job(job_id)["state"]) != "paused":
                raise ConflictError(f"Job {job_id} is {state}, not paused.")
            if not (progress := self._scheduler.progress.get(job_id)) or not progress.readings:
                raise ConflictError(f"Job {job_id} is still starting.\nTry again in a moment, or cancel it.")
        command_and_wait(self._scheduler.folder(job).run, "pause" if is_paused else "continue")
        with self._changing():
            progress.follow_command(is_paused=is_paused)
        return self.job(job_id)

    def _updated_sample(self, request: SampleRequest) -> Sample:
        sample = self._store.sample(request.sample)
        if request.cell:
            with self._scratch() as scratch:
                path, within = find_source("cells", request.cell, self.setup.folder, scratch)
                try:
                    check_cell(cell := load_cell(path))
                except InputError as error:
                    raise InputError(str(error).replace(f"{within}/", "")) from None
            keys = cell.model_dump(mode="json", by_alias=True)
            if (
                sample
                and sample.cell != keys
                and any(job.sample == sample.id for job in self._waiting_and_running())
            ):
                raise ConflictError(
                    f"{quote(sample.id)} has jobs for its present cell file.\nCancel them first."
                )
            sample = sample or Sample(request.sample, keys, cell.name, cell.capacity_Ah)
            sample = replace(sample, cell=keys, cell_name=cell.name, rated_Ah=cell.capacity_Ah)
        if sample is None:
            raise InputError(
                f"{quote(request.sample)} is a new sample, so it needs a cell file.\nGive --cell."
            )
        return replace(sample, **request.model_dump(include={"mass_g", "batch", "notes"}, exclude_none=True))

    def _check_can_resume(self, job: Job, slot: Slot) -> None:
        """A run goes on with the bench and the cell that it began with, so they must still be the true ones."""
        folder = self._scheduler.folder(job)
        if not self._is_scheduling:
            raise ConflictError("The service is starting or stopping.\nTry again in a moment.")
        try:
            cell, order = json.loads((folder.inputs / CELL_FILE).read_bytes()), folder.first_order()
        except (OSError, ValueError):
            raise ConflictError(f"{folder.path} is missing or damaged.\nSubmit the job again.") from None
        if cell != self._sample(job.sample).cell:
            raise ConflictError(f"{quote(job.sample)} has another cell file now.\nSubmit the job again.")
        if order and order.wiring != (wiring := wiring_of(self.setup.channels[slot.name])):
            raise ConflictError(
                f"Job {job.id} began on {order.wiring}, but channel {slot.name} now has {wiring}.\n"
                "Change the lab file back, or submit the job again."
            )

    def _waiting_and_running(self) -> list[Job]:
        return self._store.jobs_in("running") + self._store.jobs_in("queued")

    def _new_job_id(self) -> int:
        """A folder that has no job, because the database was lost or the service died just then, is left alone."""
        if len(self._store.jobs_in("queued")) >= MAX_QUEUED:
            raise ConflictError(f"The queue is at its limit of {MAX_QUEUED:,} jobs.")
        job_id = self._store.last_job_id() + 1
        while JobFolder.of(self.setup.folder, job_id).path.exists():
            job_id += 1
        return job_id

    def _started_after(self, job: Job) -> list[Job]:
        others = self._store.jobs_before(None, MAX_QUEUED, job.sample)
        return [other for other in others if (other.started_unix_s or 0) > (job.started_unix_s or 0)]

    def _channel(self, name: str) -> ChannelView:
        return next(channel for channel in self._status["channels"] if channel["name"] == name)

    def _idle_slot(self, name: str) -> Slot:
        slots = self._scheduler.slots()
        if not (slot := slots.get(canonical_key(name))):
            raise NotFoundError(f"There is no channel {quote(name)}.\n{suggest(name, slots)}")
        for job in self._store.jobs_in("running"):
            if job.channel == slot.name:
                raise ConflictError(f"Channel {slot.name} is running job {job.id}.\nCancel it first.")
        return slot

    def _slot_of(self, sample_id: str) -> Slot | None:
        return next((slot for slot in self._scheduler.slots().values() if slot.sample == sample_id), None)

    def _sample(self, sample_id: str) -> Sample:
        if not (sample := self._store.sample(sample_id)):
            raise NotFoundError(
                f"There is no sample {quote(sample_id)}.\nAdd it with `lab load` or `lab sample`."
            )
        return sample

    def _job(self, job_id: int) -> Job:
        if not (job := self._store.job(job_id)):
            raise NotFoundError(f"There is no job {job_id}.\n`picycler lab status` lists them.")
        return job

    def _job_in(self, job_id: int, verb: str, *states: str) -> Job:
        if (job := self._job(job_id)).state not in states:
            raise ConflictError(f"Job {job_id} is {job.state}, so it cannot be {verb}.")
        return job
