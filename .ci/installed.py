"""Checks of an installed picycler. .ci/package runs those named as arguments, in an empty folder."""

import json
import os
import re
import socket
import subprocess
import sys
import urllib.request
import zipfile
from importlib import metadata
from pathlib import Path

# Each package of an extra, and its module.
LIBRARIES = {
    "aurora-unicycler": "aurora_unicycler",
    "fastnda": "fastnda",
    "pandas": "pandas",
    "python-calamine": "python_calamine",
    "pymodbus": "pymodbus",
    "pyserial": "serial",
    "pyusb": "usb",
    "pyvisa": "pyvisa",
    "pyvisa-py": "pyvisa_py",
    "apprise": "apprise",
    "paho-mqtt": "paho",
    "RPLCD": "RPLCD",
    "smbus2": "smbus2",
    "spidev": "spidev",
}
os.environ["PATH"] = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
os.environ["PICYCLER_SYSROOT"] = "/nonexistent"  # no check opens a real device node


def shell(command: str, status: int = 0) -> str:
    done = subprocess.run(command, shell=True, capture_output=True, text=True, timeout=300, check=False)
    output = done.stdout + done.stderr
    shown = re.sub(r"(?m)^import time:.*\n", "", output)
    assert done.returncode == status, f"{command}: {done.returncode}\n{shown}"
    assert "Traceback" not in shown, f"{command}\n{shown}"
    return output


def write_other_formats() -> None:
    """A spreadsheet of 2 A for half an hour, and a Neware file that ends after its signature."""
    rows = [["Time (s)", "Voltage (V)", "Current (A)"], *([60 * k, 3.5 + k / 100, 2] for k in range(31))]

    def cell(value: object) -> str:
        text = f'<c t="inlineStr"><is><t>{value}</t></is></c>'
        return text if isinstance(value, str) else f"<c><v>{value}</v></c>"

    table = "".join(f"<row>{''.join(map(cell, row))}</row>" for row in rows)
    office = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    link = '<Relationships><Relationship Id="a" Type="{}/{}" Target="{}"/></Relationships>'
    with zipfile.ZipFile("book.xlsx", "w") as book:
        book.writestr("_rels/.rels", link.format(office, "officeDocument", "xl/workbook.xml"))
        book.writestr("xl/_rels/workbook.xml.rels", link.format(office, "worksheet", "worksheets/a.xml"))
        sheets = '<sheets><sheet name="Test" sheetId="1" r:id="a"/></sheets>'
        book.writestr("xl/workbook.xml", f'<workbook xmlns:r="{office}">{sheets}</workbook>')
        book.writestr("xl/worksheets/a.xml", f"<worksheet><sheetData>{table}</sheetData></worksheet>")
    Path("cut.nda").write_bytes(b"NEWARE" + bytes(100))


def bare() -> None:
    """No package of an extra is installed, and LIBRARIES names them all."""
    needs = (re.match(r"([\w-]+).*extra == .(\w+)", line) for line in metadata.requires("picycler"))
    assert {need[1] for need in needs if need and need[2] not in ("all", "dev", "peers")} == set(LIBRARIES)
    present = [name for name in LIBRARIES if list(metadata.distributions(name=name))]
    assert not present, present


def recipe() -> None:
    shell("picycler run capacity --fast --out run")
    assert json.loads(Path("run/run.json").read_text())["status"] == "completed"


def lab() -> None:
    """The demonstration lab starts, and has its page."""
    command = ["picycler", "lab", "demo", "--port", "0", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as demo:
        try:
            url = json.loads(demo.stdout.readline())["url"]
            opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            for path in (
                "",
                "report",
                "static/lab/main.js",
                "static/dom.js",
                "static/report.js",
                "api/v1/labs",
            ):
                opener.open(url + path).close()
        finally:
            demo.terminate()


def report() -> None:
    """The report, and the live page with what it loads, asked for without a socket."""
    from controller.web.app import create_app

    shell("picycler report run")
    client = create_app(Path("run"), "localhost", None).test_client()
    named = re.findall(r"(?:src|href)=.([\w/]+\.(?:js|css))", client.get("/").text)
    assert named
    for path in (*named, "plotly.js", "api/view"):
        assert client.get("/" + path).status_code == 200, path


def law() -> None:
    """`init` leads to the installed manual, and its template of a law compiles and runs."""
    manual = Path(re.search(r"(?m)^The manual.* is in (.*)", shell("picycler init own"))[1])
    assert (manual / "guides/control-law.md").is_file(), manual
    shell("picycler run charge --soc 0.98 --set control.law=own/my_law.c")


def refusals() -> None:
    """Whatever needs a missing extra gives the command that installs it, in one line."""
    write_other_formats()
    with socket.create_server(("127.0.0.1", 0)) as unused:
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        for extra, command in (
            ("formats", "convert book.xlsx --out book.bdf.csv"),
            ("formats", "analyse cut.nda"),
            ("formats", "export charge --to unicycler"),
            (
                "instruments",
                f"run charge --bench riden --cell nmc --hardware --set instruments.supply.address={address}",
            ),
            ("lab", f"run charge --fast --notify json://{address}"),
            ("lab", f"lab hub --broker {address} --port 0"),
        ):
            output = shell(f"picycler {command}", status=2)
            assert re.fullmatch(rf".*pip install 'picycler\[{extra}\]'\n", output), f"{command}\n{output}"


def extras() -> None:
    """The product imports each library of each extra, which Python's own list of imports shows."""
    write_other_formats()
    script = (
        "import picycler, controller.lab.mqtt.connection, controller.lab.notify.sender;"
        "from drivers.pi.spi import import_extra;"
        "assert len(picycler.tables('run').rows);"
        "[import_extra(name) for name in ('RPLCD.i2c', 'smbus2', 'spidev')];"
        "import sys; print(*(f'import time: | {name}' for name in sys.modules), sep='\\n')"
    )
    listing = "PYTHONPROFILEIMPORTTIME=1 picycler"
    converted = shell(f"{listing} convert book.xlsx --out book.bdf.csv")
    assert "net charge +1 Ah" in converted, converted[-500:]
    output = [
        converted,
        shell(f"{listing} analyse cut.nda", status=2),
        shell(f"{listing} export charge --to unicycler --out charge.json"),
        shell(f"picycler rig --bench rigol -- env {listing} off --bench rigol"),
        shell(f"picycler rig --bench riden -- env {listing} off --bench riden"),
        shell(f'python -c "{script}"'),
    ]
    imported = set(re.findall(r"(?m)^import time:.*\| +(\w+)", "".join(output)))
    assert imported >= set(LIBRARIES.values()), set(LIBRARIES.values()) - imported


for check in sys.argv[1:]:
    globals()[check]()
