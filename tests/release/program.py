"""A user's program, written against the first release. It must keep working as it stands."""

from pathlib import Path

import controller

setup = controller.load(Path("cycle.yaml"), bench="buck", cell="cell.yaml", overrides=["loop.rate=1 kHz"])
record = controller.run(setup, out="from-python", soc=0.7, seed=3, realtime=False)
assert record.summary["status"] == "completed"
assert [event["event"] for event in record.events] == ["step_start", "step_end"] * 3
assert record.folder == Path("from-python")
assert record.impedance == {}

data = controller.read_run("from-python").data
assert 3.49 < data["Voltage / V"][-1] < 3.51

pack = controller.load("pack.yaml", bench="pack", cell="cell.yaml")
assert len(controller.run(pack, soc=[0.4, 0.5, 0.5, 0.6]).summary["cell_voltage_V"]) == 4

fitted = controller.identify("from-python", out="fitted.yaml", soc=0.7, cell="cell.yaml", method="whole")
assert fitted.text == Path("fitted.yaml").read_text(encoding="utf-8")
assert fitted.fits[0].rmse_V < 0.02
assert all(isinstance(note, str) for note in fitted.notes)

found = controller.estimate("from-python", cell="cell.yaml", soc=0.5, method="ukf", overrides=[])
assert len(found.time_s) == len(found.soc) == len(found.doubt)
assert abs(found.soc[-1] - record.summary["truth"]["soc"][0]) < 0.03
assert isinstance(found.findings, dict)

try:
    controller.load("capacity", overrides=["loop.rat=1 kHz"])
except controller.InputError as error:
    refusal = error
assert isinstance(refusal, controller.PicyclerError)
assert "rate" in str(refusal)
