"""The names and the version of a run folder's files."""

FORMAT = 1  # of run.json and present.json
CHECKPOINT_FORMAT = 2
DATA_FILE = "data.bdf.csv"
EVENTS_FILE = "events.jsonl"
IMPEDANCE_FILE = "impedance.csv"
SOC_STD_FILE = "soc_std.csv"
SUMMARY_FILE = "run.json"
CHECKPOINT_FILE = "checkpoint.json"
PRESENT_FILE = "present.json"
BLACK_BOX_STEM = "blackbox"
REPORT_FILE = "report.html"
OVERLAY_FILE = "overlay.html"
COMMAND_PREFIX, ANSWER_PREFIX = ".command-", ".answer-"  # each is followed by the command's ID
PROFILES_FOLDER = "profiles"
LAW_FOLDER = "law"
