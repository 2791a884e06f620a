"""The same test, as each tester and each user might write it."""

import gzip

import pytest
from pytest import approx

from tests.logs.made import HEADER, NET_AH, assert_is_the_test, rows, text

NEWARE = ["Rest", "CC DChg", "Rest", "CC Chg", "Rest"]
WORDS = ["Pause", "Discharge", "Pause", "Charge", "Pause"]
US_DATE = "{date:%m/%d/%Y %H:%M:%S}"


def tabs(content):
    return content.replace(",", "\t")


EXPORTS = {
    "Arbin bare": text(
        "Data_Point,Test_Time,DateTime,Step_Time,Cycle_Index,Current,Voltage,Charge_Capacity,Discharge_Capacity,Temperature",
        "{n},{t},1494377253,,1,{i},{v},{q_in},{q_out},25",
    ),
    "Arbin with units": text(
        "Data Point,Date Time,Test Time (s),Cycle Index,Current (A),Voltage (V),Charge Capacity (Ah),"
        "Discharge Capacity (Ah),Capacity (Ah),dV/dt (V/s),Aux_Temperature_1 (C)",
        '{n},"\t' + US_DATE + '",{t},1,{i},{v},{q_in},{q_out},{step_ah},,25',
    ),
    "Maccor unsigned": tabs(
        text(
            "Today's Date,07/17/2019\nRec#,Cyc#,Step,Test (Min),Step (Min),Amp-hr,Amps,Volts,State,Temp 1",
            "{n},1,{step},{min},0,{step_ah},{size},{v},{state},25,N/A",
        )
    ),
    "Maccor days": tabs(
        text(
            "Date of Test:,08/23/2021 6:04:18 PM\n\nRec#,Cyc#,TestTime,StepTime,mAmp-hr,mAmps,Volts,State,Temp 1,",
            "{n},1,  0d {clock}.00,  0d {step_clock}.00,{step_mah},{size_ma},{v},{state},25,",
        )
    ).replace(".", ","),
    "Maccor bare": text(
        "Today's Date ,28-Nov-23\nRec,Cycle C,Step,Test Time (sec),Step Time (sec),Capacity,Current,Voltage,MD,Temp 1",
        "{n},1,{step},{t},{step_s},{step_ah},{size},{v},{state},25",
    ),
    "Maccor brackets": tabs(
        text(
            "Rec,Cycle P,Cycle C,Test Time (Hr),Cap. [Ah],Current [A],Voltage [V],Md,Temp 1",
            "{n},0,1,{h},{step_ah},{size},{v},{state},25",
        )
    ),
    "Neware": text(
        "DataPoint,Cycle Index,Step Type,Time,Total Time,Current(mA),Voltage(V),Capacity(mAh),T1(℃)",
        "{n},1,{state},{step_clock},{clock},{ma},{v},{step_mah},25",
        states=NEWARE,
    ),
    "Neware step time": text(
        "Record Index,Status,Cycle,Cur(mA),Voltage(V),CapaCity(mAh),Relative Time(h:min:s.ms),Absolute Time,T(°C)",
        "{n},{state},1,{ma},{v},{step_mah},{step_clock}.000,{date},25",
        states=NEWARE,
    ),
    "BioLogic decimal commas": tabs(
        text(
            "EC-Lab ASCII FILE\nNb header lines : 6\n\nI Range,1 A\nEwe ctrl range : min = 0 V\n"
            "mode,ox/red,time/s,control/V/mA,Ewe/V,<I>/mA,(Q-Qo)/mA.h,cycle number,Temperature/°C,",
            "1,0,{t:E},0,{v:E},{ma:E},{mah:E},1.0E+000,2.5E+001",
        )
    )
    .replace(".", ",")
    .replace("mA,h", "mA.h"),
    "BioLogic dates": tabs(
        text(
            "Ns,time/s,Ecell/V,I/mA,<I>/mA,Q discharge/mA.h,(Q-Qo)/mA.h,cycle number,Temperature/\ufffdC",
            "0," + US_DATE + ".707,{v},{ma},0,0,{mah},1,25",
        )
    ),
    "Basytec": tabs(
        text(
            "~Resultfile from Basytec\n~\n"
            "~Time[h],DataSet,t-Set[h],Command,U[V],I[A],Ah[Ah],Ah-Step,T1[°C],Cyc-Count,State",
            "{h},{n},0,{state},{v},{i},{q},{step_ah},25,1,3",
            states=WORDS,
        )
    ),
    "Novonix": text(
        "[Summary]\nCapacity (Ah): 2\n[End Summary]\n[Data]\nDate and Time,Cycle Number,Step Type,Run Time (h),"
        "Step Time (h),Current (A),Potential (V),Capacity (Ah),Temperature (°C),Circuit Temperature (°C)",
        "{date:%Y-%m-%d %I:%M:%S %p},1,{step},{h},0,{i},{v},{q},25,40",
    ),
    "BDF labels": text(
        "Test Time / s,Voltage / V,Current / A,Cycle Count / 1,Net Capacity / Ah,Surface Temperature / degC",
        "{t},{v},{i},1,{q},25",
    ),
    "BDF names": text(
        "test_time_second,voltage_volt,current_ampere,cycle_count,charging_capacity_ah,discharging_capacity_ah,"
        "surface_temperature_celsius",
        "{t},{v},{i},1,{q_in},{q_out},25",
    ),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_a_testers_export(read, name):
    log = read(EXPORTS[name])
    assert_is_the_test(log)
    assert log.net_Ah == approx(NET_AH, abs=1e-6)
    assert (set(log.temperature_degC), set(log.cycle)) == ({25}, {1})
    assert name.split()[0] in log.notes[0]


def test_newares_rows_for_cycles_and_steps_are_no_records(read):
    lines = rows(",,{n},{step_clock},{clock},{i},{v}")
    lines.insert(10, ",2,CC DChg,0:20:00,0:01:35,0.5,1.9")
    head = [
        "Cycle Index,Chg. Cap.(Ah)",
        ",Step Index,Step Type",
        ",,DataPoint,Time,Total Time,Current(A),Voltage(V)",
    ]
    assert_is_the_test(read("\n".join([*head, "1,0.025", ",1,Rest,0:01:30,0:01:30,0,0", *lines, ""])))


OWN = {
    "plain": text(),
    "underscores": text("time_ms,voltage_mV,current_mA", "{ms},{mv},{ma}"),
    "capitals": text("TIME_MS,VOLTAGE_MV,CURRENT_MA", "{ms},{mv},{ma}"),
    "only units": text("millis,mV,mA", "{ms},{mv},{ma}"),
    "symbols in another order": text("I [A], U [V], t [min]", "{i}, {v}, {min}"),
    "units on their own row": text("Time,Voltage,Current\nh,V,mA", "{h},{v},{ma}"),
    "units twice": text(f"{HEADER}\ns,V,-"),
    "a clock of growing width": text("Time,Voltage (V),Current (A)", "{clock},{v},{i}").replace(":0", ":"),
    "an index": text(",time_s,voltage_V,current_A", "{n},{t},{v},{i}"),
    "German": text("Zeit [s];Spannung [V];Strom [A]", "{t};{v};{i}").replace(".", ","),
    "Chinese": text("总时间,电压(V),电流(mA)", "{clock},{v},{ma}"),
    "quoted decimal commas": text(pattern='"{t}";"{v}";"{i}"').replace(".", ",").replace(";", ","),
    "spaces": text("time_s voltage_V current_A", "{t:8} {v:8} {i:8}"),
    "a comment for a header": text("# time_s, voltage_V, current_A"),
    "a preamble": "Cell 7, 25 degC\nOperator: Zoë\n\n" + text(),
    "blank rows": text().replace("\n100,", "\n\n,,\n100,") + "\n\n",
    "the cell's beside the supply's": text(
        "t (s),Voltage (V),Cell voltage (V),Current (A)", "{t},12,{v},{i}"
    ),
    "clock": text("Time,Voltage (V),Current (A)", "{clock},{v},{i}"),
    "ISO dates": text("timestamp,Voltage (V),Current (A)", "{date:%Y-%m-%dT%H:%M:%S}+02:00,{v},{i}"),
    "month first": text("Date,Voltage (V),Current (A)", "{date:%m/%d/%Y %I:%M:%S %p},{v},{i}"),
    "day first": text("Date,Voltage (V),Current (A)", "{date:%d.%m.%Y %H:%M:%S},{v},{i}"),
    "year first": text("Date,Voltage (V),Current (A)", "{date:%Y/%m/%d %H:%M:%S},{v},{i}"),
    "unsigned with words": text(f"{HEADER},Mode", "{t},{v},{size},{state}", states=WORDS),
    "discharge-positive with words": text(f"{HEADER},Mode", "{t},{v},{out},{state}", states=WORDS),
    "a status that is no direction": text(f"{HEADER},Status", "{t},{v},{i},fan disabled"),
    "no last line end": text().rstrip(),
    "CRLF": text().replace("\n", "\r\n"),
    "CR": text().replace("\n", "\r"),
    "gzip": gzip.compress(text().encode()),
}


@pytest.mark.parametrize("name", OWN)
def test_a_users_own_file(read, name):
    assert_is_the_test(read(OWN[name]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "cp437"])
def test_encodings(read, encoding):
    log = read(text(f"{HEADER},Temperature (°F)", "{t},{v},{i},77").encode(encoding))
    assert_is_the_test(log)
    assert log.temperature_degC == approx(25)


def test_a_file_of_many_blocks(read, monkeypatch):
    monkeypatch.setattr("controller.parsing.textfile._BLOCK_BYTES", 501)
    assert_is_the_test(read(OWN["German"].replace("\n", "\r\n").encode("utf-16")))
