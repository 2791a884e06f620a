from controller.runtime.recording.soc_std_file import SocStdFile
from controller.runtime.sink import Rows

HEADER = "Test Time / s,SOC Standard Deviation / 1\n"


def rows(*soc_stds):
    return [Rows(b"", (), time_s=time_s, soc_std=soc_std) for time_s, soc_std in enumerate(soc_stds)]


def test_row_is_written_for_a_clear_change_and_for_becoming_known(tmp_path):
    SocStdFile(tmp_path).add(rows(None, 0.1, 0.099, 0.0301, 0.0299, 0.0298))
    lines = "1.000,0.100000\n3.000,0.030100\n4.000,0.029900\n"
    assert (tmp_path / "soc_std.csv").read_text() == HEADER + lines


def test_resumed_run_drops_half_a_line(tmp_path):
    (path := tmp_path / "soc_std.csv").write_text(HEADER + "0.000,0.2\n5.0")
    SocStdFile(tmp_path).add(rows(0.1))
    assert path.read_text() == HEADER + "0.000,0.2\n0.000,0.100000\n"
