"""libngspice: one transient analysis at a time in each process, advanced in pieces."""

import ctypes
import ctypes.util
from collections import deque
from functools import cache

import numpy as np

from controller.common.arrays import Floats
from controller.errors import PicyclerError

MISSING = "libngspice is not installed.\nOn Debian or Raspberry Pi OS: sudo apt install libngspice0"
_TIME_TOLERANCE_S = 1e-10

_Print = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_char_p, ctypes.c_int, ctypes.c_void_p)
_Exit = ctypes.CFUNCTYPE(
    ctypes.c_int, ctypes.c_int, ctypes.c_bool, ctypes.c_bool, ctypes.c_int, ctypes.c_void_p
)


class _Vector(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        ("type", ctypes.c_int),
        ("flags", ctypes.c_short),
        ("real", ctypes.POINTER(ctypes.c_double)),
        ("complex", ctypes.c_void_p),
        ("length", ctypes.c_int),
    )


_messages: deque[str] = deque(maxlen=6)  # the last lines of ngspice's error stream


def _on_print(line: bytes, _library: int, _user: int) -> int:
    if line.startswith(b"stderr ") and not any(
        word in line for word in (b"condition met", b"interrupted", b"pause")
    ):
        _messages.append(line.removeprefix(b"stderr ").decode(errors="replace").strip())
    return 0


def _on_exit(_status: int, _unload: bool, _quit: bool, _library: int, _user: int) -> int:
    """Without this callback, an error in ngspice would end the process."""
    return 0


_CALLBACKS = _Print(_on_print), _Exit(_on_exit)  # ngspice keeps pointers to these


@cache
def find_library() -> str | None:
    return ctypes.util.find_library("ngspice")


@cache
def _library() -> ctypes.CDLL:
    if (name := find_library()) is None:
        raise PicyclerError(MISSING)
    library = ctypes.CDLL(name)
    library.ngGet_Vec_Info.restype = ctypes.POINTER(_Vector)
    library.ngSpice_Init(_CALLBACKS[0], None, _CALLBACKS[1], None, None, None, None)
    library.ngSpice_Command(b"set num_threads=1")
    library.ngSpice_Command(b"set no_mem_check")
    return library


class Transient:
    """The `.tran` analysis of a netlist. Close it before making another."""

    def __init__(self, netlist: str) -> None:
        self._library, self.time_s = _library(), 0.0
        _messages.clear()
        lines = [line.encode() for line in netlist.splitlines() if line]
        if self._library.ngSpice_Circ((ctypes.c_char_p * (len(lines) + 1))(*lines, None)):
            raise self._failure("refused the netlist")

    def advance(self, time_s: float) -> None:
        self.add_breakpoint(time_s)
        self._command(f"stop when time > {time_s - _TIME_TOLERANCE_S:.15e}")
        self._command("resume" if self.time_s else "run")
        self._command("delete all")
        self.time_s = self.latest("time")
        if abs(self.time_s - time_s) > 2 * _TIME_TOLERANCE_S:
            raise self._failure(f"stopped at {self.time_s * 1e3:.6f} ms, and not at {time_s * 1e3:.6f} ms")

    def add_breakpoint(self, time_s: float) -> None:
        """Makes ngspice compute a point at exactly this time."""
        self._library.ngSpice_SetBkpt(ctypes.c_double(time_s))

    def set_level(self, source: str, level_V: float) -> None:
        self._command(f"alter {source} dc = {level_V:.15e}")

    def set_pulse(self, source: str, parameters: tuple[float, ...]) -> None:
        self._command(f"alter @{source}[pulse] = [ {' '.join(f'{value:.15e}' for value in parameters)} ]")

    def latest(self, name: str) -> float:
        vector = self._vector(name)
        return float(vector.real[vector.length - 1])

    def waveform(self, name: str) -> Floats:
        vector = self._vector(name)
        return np.array(np.ctypeslib.as_array(vector.real, (vector.length,)))

    def close(self) -> None:
        self._command("remcirc")
        self._command("destroy all")

    def _vector(self, name: str) -> _Vector:
        pointer = self._library.ngGet_Vec_Info(name.encode())
        if not pointer or not pointer.contents.length:
            raise self._failure(f"gave no values of `{name}`")
        vector: _Vector = pointer.contents
        return vector

    def _command(self, text: str) -> None:
        if self._library.ngSpice_Command(text.encode()):
            raise self._failure(f"refused `{text}`")

    def _failure(self, what: str) -> PicyclerError:
        return PicyclerError(f"ngspice {what}. {' '.join(_messages)}".strip())
