"""The service as a process: the manual's commands, its signals, its secrets, and nginx in front of it."""

import csv
import json
import os
import re
import shutil
import signal
import socket
import ssl
import subprocess
from contextlib import closing, contextmanager
from http.client import HTTPConnection, HTTPSConnection
from pathlib import Path

import pytest
from pytest import approx

from controller.errors import InputError, PicyclerError
from controller.lab.client import Client
from tests.docs.manual import ROOT, blocks
from tests.end_to_end.harness import HANG_S, PICYCLER
from tests.lab.conftest import until
from tests.lab.served import READ, STEER, served_lab

pytestmark = pytest.mark.long

GUIDE = ROOT / "docs/lab.md"
NGINX = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")


def shell(script, folder, **variables):
    environment = {
        name: value for name, value in os.environ.items() if name not in ("PICYCLER_TOKEN", "PICYCLER_LAB")
    }
    environment |= {"PATH": f"{PICYCLER.parent}:{os.environ['PATH']}", "no_proxy": "*", **variables}
    done = subprocess.run(
        ["bash", "-exc", script],
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
        timeout=HANG_S,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def example(page, language, holding):
    (found,) = (block.text for block in blocks(language, [page]) if holding in block.text)
    return found


def test_the_manual_leads_from_a_lab_file_to_graded_samples(tmp_path):
    (tmp_path / "lab.yaml").write_text(example(GUIDE, "yaml", "channels:"))
    serve, commands, *_ = (block.text for block in blocks("sh", [GUIDE]))
    assert serve == "picycler lab serve lab.yaml\n"
    with served_lab(tmp_path / "lab.yaml") as served:
        shell(commands, tmp_path, PICYCLER_URL=served.url)
        answers = shell(example(GUIDE, "sh", "curl"), tmp_path, PICYCLER_URL=served.url).splitlines()
        ended = json.loads(shell("picycler lab wait 4 --json", tmp_path, PICYCLER_URL=served.url))

    with (tmp_path / "grades.csv").open(encoding="utf-8-sig") as file:
        grades = list(csv.DictReader(file))
    assert {row["id"] for row in grades} == {"A01", "A02", "A03"}
    capacities_Ah = [float(row["capacity_Ah"]) for row in grades]
    assert capacities_Ah == sorted(capacities_Ah, reverse=True)
    assert capacities_Ah == approx([float(row["rated_Ah"]) for row in grades], rel=0.1)
    assert all(0.005 < float(row["resistance_Ohm"]) < 0.2 for row in grades)
    assert (tmp_path / "A01.html").is_file()
    assert json.loads(answers[1])["id"] == ended["jobs"][0]["id"]


def processes_below(folder):
    """The command line and environment of each process that has a file of this folder open."""
    for process in Path("/proc").glob("[0-9]*"):
        try:
            if any(link.readlink().is_relative_to(folder) for link in (process / "fd").iterdir()):
                yield (process / "cmdline").read_bytes() + (process / "environ").read_bytes()
        except OSError:
            continue


@pytest.mark.wall_clock
def test_a_job_goes_on_through_restarts_on_the_same_port_and_never_gets_a_token(tmp_path):
    (path := tmp_path / "lab.yaml").write_text("channels: {a: {mode: realtime, set: [loop.rate=1 kHz]}}")
    (tmp_path / "r.yaml").write_text("steps: [rest: 10 min]")
    tokens = {"token": STEER, "PICYCLER_TOKEN": STEER, "PICYCLER_READ_TOKEN": READ}
    port, time_s, printed = 0, 0.0, ""
    for number, exit_status in ((signal.SIGTERM, 0), (signal.SIGINT, 130), (None, None)):
        with (
            served_lab(path, port, **tokens) as served,
            closing(HTTPConnection("127.0.0.1", served.port)) as idle,
        ):
            client, variables = (
                Client(served.url, READ),
                {"PICYCLER_URL": served.url, "PICYCLER_TOKEN": STEER},
            )
            if not port:
                shell(
                    "picycler lab load a s --cell nmc; picycler lab submit r.yaml --sample s",
                    tmp_path,
                    **variables,
                )

            def later_s(client=client, since_s=time_s):
                readings = client.get(dict, "/status")["channels"][0]["readings"]
                return readings and readings["time_s"] > since_s and readings["time_s"]

            port, time_s = served.port, until(later_s)
            idle.request(
                "GET", "/metrics"
            )  # a connection that the service closes leaves its port in TIME_WAIT
            assert idle.getresponse().status == 401
            if number:
                served.process.send_signal(number)
                printed += served.process.stdout.read()
                assert served.process.wait(HANG_S) == exit_status
                continue
            (of_job,) = processes_below(tmp_path / "lab-data/jobs/1/run")
            script = (
                "for a in pause continue cancel; do picycler lab $a 1; done; picycler lab wait 1 || echo $?"
            )
            said = shell(script, tmp_path, **variables)
    assert re.findall(r": (\w+) on channel a", said) == ["paused", "running", "cancelled", "cancelled"]
    assert said.endswith("\n1\n")
    assert printed == ""
    written = b"".join(file.read_bytes() for file in tmp_path.rglob("*") if file.is_file())
    assert b"PATH=" in of_job
    assert b"a-token-that" not in of_job + written


@contextmanager
def nginx(folder, lab_port):
    """The manual's configuration, with this test's ports and files."""
    with socket.socket() as reserved:  # bound but not listening, it keeps the port for nginx
        reserved.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        reserved.bind(("127.0.0.1", 0))
        port = reserved.getsockname()[1]
        server = example(GUIDE, "nginx", "proxy_pass").replace("/etc/picycler", str(folder))
        server = server.replace("listen 8443", f"listen 127.0.0.1:{port}").replace(":8765;", f":{lab_port};")
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        scratch = "".join(f"{kind}_temp_path {folder}/{kind};" for kind in kinds)
        (folder / "nginx.conf").write_text(
            f"daemon off; master_process off; pid {folder}/pid; events {{}}\n"
            f"http {{ access_log off; {scratch} {server} }}"
        )
        with subprocess.Popen([NGINX, "-e", "stderr", "-c", folder / "nginx.conf"]) as process:
            try:
                until(
                    lambda: (folder / "pid").exists() or process.poll() is not None
                )  # written once it listens
                yield port
            finally:
                process.terminate()


@pytest.mark.skipif(not NGINX and not os.environ.get("CI"), reason="nginx is not installed")
def test_the_manuals_nginx_gives_tls_and_keeps_the_guards(tmp_path, monkeypatch):
    shell(example(GUIDE, "sh", "openssl").replace("raspberrypi.local", "localhost"), tmp_path)
    shell(example(GUIDE, "sh", "umask"), tmp_path)
    steer, read = ((tmp_path / name).read_text().strip() for name in ("steer.token", "read.token"))
    (path := tmp_path / "lab.yaml").write_text("channels: {a: {}}\n" + example(GUIDE, "yaml", "access:"))

    with served_lab(path, token=steer) as served, nginx(tmp_path, served.port) as port:
        url = f"https://localhost:{port}"
        with pytest.raises(PicyclerError, match="is not trusted"):
            Client(url, steer).get(dict, "/status")
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "lab.crt"))
        shell(f"picycler lab load a s --cell nmc --url {url} --token-file steer.token", tmp_path)
        assert Client(url, read).get(dict, "/status")["channels"][0]["sample"] == "s"
        with pytest.raises(InputError, match="token is missing"):
            Client(url).get(dict, "/status")
        for origin, status in ((url, 200), ("https://other.example", 403)):
            with closing(HTTPSConnection("localhost", port, context=ssl.create_default_context())) as browser:
                headers = {"Authorization": f"Bearer {steer}", "Origin": origin}
                browser.request("POST", "/api/v1/channels/a/unload", headers=headers)
                assert browser.getresponse().status == status

    path.write_text("channels: {a: {}}")
    with (
        served_lab(path) as served,
        nginx(tmp_path, served.port) as port,
        pytest.raises(InputError, match="Behind a proxy, the lab needs a token"),
    ):
        Client(f"https://localhost:{port}").get(dict, "/status")
