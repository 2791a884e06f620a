"""Stand-ins for the slow chips."""

import struct

from drivers.chips.ltc6811 import pec

CLEARED = [0xFFFF] * 12


def write_ds18b20(root, text, name="28-000005e2fdc3"):
    folder = root / "sys/bus/w1/devices" / name
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "next").write_text(text)
    (folder / "next").replace(folder / "w1_slave")


def w1_text(millidegrees, crc="YES", scratchpad="72 01 4b 46 7f ff 0e 10 57"):
    return f"{scratchpad} : crc={scratchpad[-2:]} {crc}\n{scratchpad} t={millidegrees}\n"


class FakeChain:
    """LTC6811s by the bytes of their commands. A bleeding cell reads 0.1 V low."""

    def __init__(self, cell_V):
        self.cell_V, self.chips = list(cell_V), -(-len(cell_V) // 12)
        self.frames, self.ignored, self.corrupt, self.open_tap, self.closed = [], set(), 0, None, False
        self.config = [bytes(6)] * self.chips
        self.results = [CLEARED] * self.chips
        self.aux = CLEARED

    @property
    def bleeding(self):
        return sum(int.from_bytes(one[4:], "little") << 12 * chip for chip, one in enumerate(self.config))

    def close(self):
        self.closed = True

    def transfer(self, data):
        self.frames.append(data)
        command = data[:4].hex()
        groups = [] if command in self.ignored else self._obey(command, data[4:])
        answer = bytearray(b"\xff" * 4 + b"".join(group + pec(group) for group in groups))
        if groups and self.corrupt:
            self.corrupt -= 1
            answer[-3] ^= 1
        return bytes(answer).ljust(len(data), b"\xff")

    def _obey(self, command, data):
        cell_reads, aux_reads = ["000407c2", "00069a94", "00085e52", "000ac304"], ["000cefcc", "000e729a"]
        if command in cell_reads:
            return [struct.pack("<3H", *one[3 * cell_reads.index(command) :][:3]) for one in self.results]
        if command in aux_reads:
            return [struct.pack("<3H", *self.aux[3 * aux_reads.index(command) :][:3])] * self.chips
        if command == "00022b0a":
            return [bytes([one[0] & 0x07 | 0x02]) + one[1:] for one in self.config]  # GPIOs low, DTEN high
        if command == "00013d6e":
            self.config = [data[8 * k : 8 * k + 6] for k in reversed(range(self.chips))]
        elif command == "0711c9c0":
            self.results = [CLEARED] * self.chips
        elif command in ("0712dfa4", "0560d3a0"):
            self.aux = CLEARED if command == "0712dfa4" else [15000, 6889, 30000, 0, 0, 30000]
        elif command in ("0360f46c", "03681c62", "0328fbe8"):
            self._convert({"0360f46c": 0, "03681c62": 1, "0328fbe8": -1}[command])
        return []

    def _convert(self, pull):
        taps_V = [sum(self.cell_V[:n]) for n in range(len(self.cell_V) + 1)]
        if self.open_tap is not None:
            taps_V[self.open_tap] = taps_V[min(max(self.open_tap + pull, 0), len(self.cell_V))]
        volts = [taps_V[n + 1] - taps_V[n] - 0.1 * (self.bleeding >> n & 1) for n in range(len(self.cell_V))]
        counts = [min(round(one * 1e4), 57000) for one in volts] + [0] * 12
        self.results = [counts[12 * chip :][:12] for chip in range(self.chips)]
