"""The names and the version of a run folder's files."""

FORMAT = 1  # of run.json and present.json
CHECKPOINT_FORMAT = 2
DATA_FILE = "data.bdf.csv"  # the rows, in the Battery Data Format; append-only
EVENTS_FILE = "events.jsonl"  # the events, one JSON object on each line; append-only
IMPEDANCE_FILE = "impedance.csv"  # the points of every `impedance` step, if there is one; append-only
#: The standard deviation of the SOC over time, with a row for each clear change. It is never synced. It is
#: absent if the estimator gives none, and on a `monitor` bench.
SOC_STD_FILE = "soc_std.csv"
SUMMARY_FILE = "run.json"  # the summary and the resolved input; replaced atomically
#: What `resume` needs: the place in the recipe, the counters, the simulated cell and the logs' latest lines,
#: with a CRC-32. It is replaced atomically.
CHECKPOINT_FILE = "checkpoint.json"
#: The latest values, the step and the time left, for the live page. It is replaced twice a second, is never
#: synced, and is removed when the run ends.
PRESENT_FILE = "present.json"
#: One file for each trip, with every tick from 100 ms before it to 20 ms after: the voltages, current,
#: reference, duty and enable. The second is `blackbox-2.csv`.
BLACK_BOX_STEM = "blackbox"
REPORT_FILE = "report.html"  # the report, once `picycler report` has made it
OVERLAY_FILE = "overlay.html"  # the report of this run together with others
COMMAND_PREFIX, ANSWER_PREFIX = ".command-", ".answer-"  # each is followed by the command's ID
PROFILES_FOLDER = "profiles"  # copies of the recipe's profile files
LAW_FOLDER = "law"  # the source of your own control law, if the run has one
