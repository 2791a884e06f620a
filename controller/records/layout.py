"""The names and the version of a run folder's files."""

FORMAT = 1
DATA_FILE = "data.bdf.csv"
EVENTS_FILE = "events.jsonl"
SUMMARY_FILE = "run.json"
PROFILES_FOLDER = "profiles"
