import http.client
import socket
from contextlib import closing

import pytest

from tests.runtime.recording.support import REALTIME
from tests.web.support import TOKEN, serving


@pytest.fixture(autouse=True)
def _no_token(monkeypatch):
    monkeypatch.delenv("PICYCLER_TOKEN", raising=False)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["missing"], "Cannot serve missing: No such file"),
        ([".", "--host", "0.0.0.0"], "needs a token"),
        ([".", "--host", "::"], "needs a token"),
        ([".", "--host", "0.0.0.0", "--token", ""], "A token is"),
        ([".", "--token", "two words"], "without spaces"),
        ([".", "--host", "a..b"], "cannot find the address"),
        ([".", "--port", "65536"], "--port"),
    ],
)
def test_bad_input_is_refused_before_any_port_is_taken(picycler, monkeypatch, arguments, words):
    monkeypatch.setattr(socket, "create_server", lambda *_, **__: pytest.fail("it went on to listen"))
    result = picycler("serve", *arguments)
    assert (result.status, result.out) == (2, "")
    assert words in result.err


@pytest.mark.wall_clock
def test_only_a_run_by_the_wall_clock_names_the_command(picycler, recipe):
    arguments, hint = ("run", recipe("{rest: 0.1 s}")), "picycler serve 'my run'"
    assert hint in picycler(*arguments, "--out", "my run", *REALTIME).out.splitlines()[2]
    assert "picycler serve" not in picycler(*arguments).out


def test_busy_port_is_named(picycler):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = picycler("serve", ".", "--port", str(port))
    assert result.status == 2
    assert f"Port {port} of 127.0.0.1 is in use" in result.err


def test_server_takes_its_token_from_the_environment_never_prints_it_and_ends_on_ctrl_c(tmp_path):
    with serving(tmp_path, PICYCLER_TOKEN=TOKEN) as served:
        assert served.url.startswith("http://127.0.0.1:")
        with closing(http.client.HTTPConnection("127.0.0.1", served.port)) as connection:
            for given, status in (("wrong", 401), (TOKEN, 200)):
                connection.request("GET", "/api/view", headers={"Authorization": f"Bearer {given}"})
                with connection.getresponse() as response:
                    assert (response.status, bool(response.read())) == (status, True)
            printed = served.interrupt()
    assert served.process.returncode == 130
    assert TOKEN not in printed
    assert "Traceback" not in printed
