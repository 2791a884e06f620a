"""The names and the version of a run folder's files."""

FORMAT = 1
DATA_FILE = "data.bdf.csv"
EVENTS_FILE = "events.jsonl"
IMPEDANCE_FILE = "impedance.csv"
SUMMARY_FILE = "run.json"
CHECKPOINT_FILE = "checkpoint.json"
PRESENT_FILE = "present.json"
BLACK_BOX_STEM = "blackbox"
REPORT_FILE = "report.html"
OVERLAY_FILE = "overlay.html"
REQUEST_FILE = ".request"
PROFILES_FOLDER = "profiles"
