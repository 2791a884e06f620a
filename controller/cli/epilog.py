"""The exit statuses and environment variables, which `picycler --help` and the reference list."""

from controller.errors import BAD_INPUT, FAILED, INTERRUPTED, TRIPPED

EXIT_STATUSES = {
    0: "The command succeeded.",
    FAILED: "The command failed, and the message gives the cause.",
    BAD_INPUT: "A file or an option is wrong. No output was turned on.",
    TRIPPED: "The protection tripped, would trip in a rehearsal, or refused to turn the power on.",
    INTERRUPTED: "Stopped by Ctrl-C, `picycler stop`, SIGTERM, SIGHUP or SIGQUIT.",
}
VARIABLES = {
    "PICYCLER_TRACEBACK": "Set it to 1 to print the traceback of an unexpected error.",
    "PICYCLER_SUPPLY": "The power supply's address, if the bench file gives none.",
    "PICYCLER_LOAD": "The electronic load's address, if the bench file gives none.",
    "PICYCLER_SMU": "The source meter's address, if the bench file gives none.",
    "PICYCLER_URL": "The address of the lab or hub, in place of --url.",
    "PICYCLER_LAB": "The name of one lab behind a hub, in place of --lab.",
    "PICYCLER_TOKEN": "The access token of a live page, a lab or a hub.",
    "PICYCLER_READ_TOKEN": "The read-only token of a lab or a hub.",
    "PICYCLER_MQTT_PASSWORD": "The password for the MQTT broker.",
    "PICYCLER_DRIVER_*": "For your own drivers. A lab passes these on to its jobs.",
}


def epilog() -> str:
    """A paragraph that begins with a backspace character is printed without being wrapped."""
    statuses = (f"  {status:<5}{meaning}" for status, meaning in EXIT_STATUSES.items())
    variables = (f"  {name:<24}{meaning}" for name, meaning in VARIABLES.items())
    return "\n".join(["\b", "Exit status:", *statuses, "", "\b", "Environment variables:", *variables])
