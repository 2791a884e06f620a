"""The host's side of `./dev kernel`. No guest is booted here."""

import pytest

from hil_rig.kernel.__main__ import closing_line, main


@pytest.mark.parametrize(
    ("summary", "expected"),
    [
        ("=== 31 passed in 65.20s (0:01:05) ===", "31 passed, 0 failed"),
        ("=== 2 failed, 28 passed, 1 deselected, 3 errors in 9.00s ===", "28 passed, 5 failed"),
    ],
)
def test_closing_line_counts_errors_as_failures(summary, expected):
    assert closing_line(f"E   7 passed in 1.00s\n{summary}\n[ 4.3] reboot: Power down\n") == expected


def test_missing_tool_is_named_with_its_package(tmp_path, monkeypatch, capsys):
    for program in ("apt-get", "make", "aarch64-linux-gnu-gcc"):
        (tmp_path / program).touch(mode=0o755)
    monkeypatch.setenv("PATH", str(tmp_path))

    assert main([]) == 1
    assert "apt install --no-install-recommends qemu-system-arm`" in capsys.readouterr().err
