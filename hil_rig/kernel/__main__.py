"""`./dev kernel`. It runs in a checkout's root, and its arguments go to pytest in the guest."""

import re
import shlex
import sys
from pathlib import Path
from tempfile import NamedTemporaryFile

from controller.errors import PicyclerError
from hil_rig.kernel.build import lay_out_project
from hil_rig.kernel.guest import run_in_guest
from hil_rig.kernel.host import require_tools
from hil_rig.kernel.initramfs import write_initramfs
from hil_rig.kernel.packages import download

# The checks open real device nodes. They are not named test_*.py, so that the host's pytest never collects them.
_PYTEST = (
    "cd /project && PATH=/usr/bin:/bin PYTHONPATH=/project HOME=/tmp LANG=C.UTF-8 PYTHONDONTWRITEBYTECODE=1 "
    "python3 -m pytest -o python_files=check_*.py -p no:cacheprovider --import-mode=importlib --color=no "
    "--tb=short --verbose tests/hil_rig/kernel/guest"
)


def closing_line(console: str) -> str:
    """The counts of pytest's last line. An error in a fixture counts as a failure."""
    summary = "".join(re.findall(r"(?m)^.* in \d+\.\d+s.*$", console)[-1:])
    counts = {outcome: int(count) for count, outcome in re.findall(r"(\d+) (passed|failed|error)", summary)}
    return f"{counts.get('passed', 0)} passed, {counts.get('failed', 0) + counts.get('error', 0)} failed"


def main(arguments: list[str]) -> int:
    project = Path.cwd()
    cache = project / "build/kernel"
    try:
        require_tools()
        downloads = download(project, cache)
        copy = lay_out_project(project, downloads, cache)
        print(f"Booting {downloads.image.name} on an emulated arm64 machine.", flush=True)
        with NamedTemporaryFile(dir=cache) as initramfs:
            write_initramfs(initramfs.file, downloads, copy, f"{_PYTEST} {shlex.join(arguments)}")
            status, console = run_in_guest(downloads.image, Path(initramfs.name))
    except PicyclerError as error:
        print(error, file=sys.stderr)
        return 1
    print(closing_line(console))
    return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
