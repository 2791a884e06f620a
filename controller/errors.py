"""The errors that reach a user as a message and an exit status, never as a traceback."""

FAILED, BAD_INPUT, TRIPPED, INTERRUPTED = 1, 2, 3, 130


class PicyclerError(Exception):
    """The base of every error that picycler explains. The text gives the cause, and what to do about it."""

    exit_status = FAILED


class ProtectionError(PicyclerError):
    """A check refused to turn the power on."""

    exit_status = TRIPPED


class TripError(ProtectionError):
    """The protection has ended a script's run. `fault` is the fault's name, as run.json has it."""

    def __init__(self, message: str, fault: str = "") -> None:
        super().__init__(message)
        self.fault = fault


class InputError(PicyclerError):
    """A file or an option is wrong. Raised before any output is on."""

    exit_status = BAD_INPUT


class EndlessLoopError(InputError):
    """A recipe's loop goes round without taking any time. The text is the loop's place."""
