"""A SEG-Y file's byte order, sample format and records. Byte positions count from 1.

segyio takes a wrong byte order, sample count or interval in silence, and cannot open the files
that need one chosen for them. So the headers are weighed here against the size of the file.
"""

import struct
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from .._core.errors import FileError
from .options import ReadOptions

TEXT_BYTES, FILE_HEADER_BYTES, TRACE_HEADER_BYTES = 3200, 3600, 240
FORMATS = {
    1: ("u4", "IBM float"), 2: ("i4", "32-bit integer"), 3: ("i2", "16-bit integer"),
    5: ("f4", "IEEE float"), 6: ("f8", "IEEE double"), 7: ("V3", "24-bit integer"),
    8: ("i1", "8-bit integer"), 9: ("i8", "64-bit integer"), 10: ("u4", "32-bit unsigned"),
    11: ("u2", "16-bit unsigned"), 12: ("u8", "64-bit unsigned"), 15: ("V3", "24-bit unsigned"),
    16: ("u1", "8-bit unsigned"),
}  # fmt: skip
_MOST_TEXT_HEADERS = 1000
_MOST_SAMPLES = 2**20
_MOST_TRACES = 2**28

with np.errstate(over="ignore"):  # by the sign and the exponent, for a mantissa of 24 bits
    _IBM_SCALES = np.outer([1, -1], 16.0 ** np.arange(-70, 58)).astype(np.float32).ravel()
_IBM_SCALES = np.nan_to_num(_IBM_SCALES)


@dataclass(frozen=True)
class Layout:
    path: Path
    order: str
    """">" or "<"."""
    sample_format: int
    sample_count: int
    start: int
    """Bytes before the first trace."""
    traces: int
    head: bytes
    """Those bytes."""

    @property
    def record_bytes(self) -> int:
        return TRACE_HEADER_BYTES + self.sample_count * _width(self.sample_format)

    def read_records(self, file: BinaryIO, numbers: np.ndarray) -> np.ndarray:
        """A row of bytes for each of these traces, which must be in ascending order."""
        records = np.empty((len(numbers), self.record_bytes), np.uint8)
        for first, end in runs(numbers):
            file.seek(self.start + int(numbers[first]) * self.record_bytes)
            if file.readinto(records[first:end]) != records[first:end].size:  # type: ignore[attr-defined]
                raise FileError(f"{self.path} became shorter while it was being read")
        return records

    def field(self, records: np.ndarray, byte: int, kind: str = "i4") -> np.ndarray:
        stored = records[:, byte - 1 : byte - 1 + int(kind[1])].view(self.order + kind)
        return stored[:, 0].astype(np.int32)

    def decode(self, records: np.ndarray, samples: slice) -> np.ndarray:
        kind, data = FORMATS[self.sample_format][0], records[:, TRACE_HEADER_BYTES:]
        if kind == "V3":
            digits = data.reshape(len(data), -1, 3)[:, samples].astype(np.int32)
            values = digits @ np.array([65536, 256, 1][:: 1 if self.order == ">" else -1])
            return values - (values >= 2**23) * 2**24 if self.sample_format == 7 else values
        values = data.view(self.order + kind)[:, samples]
        if self.sample_format == 1:
            values = values.astype(np.uint32)
            return (values & 0xFFFFFF).astype(np.float32) * _IBM_SCALES[values >> 24]
        return values


def runs(numbers: np.ndarray) -> list[tuple[int, int]]:
    """Where each run of consecutive numbers starts and ends."""
    ends = [*(np.flatnonzero(np.diff(numbers) != 1) + 1).tolist(), len(numbers)]
    return list(zip([0, *ends], ends)) if len(numbers) else []


def decode_text(block: bytes) -> str:
    """ASCII or EBCDIC, whichever reads better."""
    readings = (block.decode("latin-1"), block.decode("cp037"))
    return max(
        readings, key=lambda text: sum(c == " " or (c.isascii() and c.isalnum()) for c in text)
    )


def find_layout(path: Path, file: BinaryIO, options: ReadOptions) -> Layout:
    size, head = file.seek(0, 2), _bytes_at(file, 0, FILE_HEADER_BYTES)
    if len(head) < FILE_HEADER_BYTES:
        raise FileError(
            f"{path} is truncated or not SEG-Y: {size} bytes, and the headers take 3600"
        )
    order = _byte_order(head, options)

    def binary(byte: int, kind: str = "h") -> int:
        return struct.unpack_from(order + kind, head, byte - 1)[0]

    code = binary(3225) if options.sample_format is None else options.sample_format
    if code not in FORMATS:
        known = "obsolete fixed point with gain" if code == 4 else "unknown, so it may not be SEG-Y"
        raise FileError(
            f"{path} has sample format {code}, which is {known}; if it is mislabelled, give "
            f"--sample-format, one of {', '.join(map(str, FORMATS))}"
        )
    is_revision_2 = head[3500] == 2 or head[3500:3502] == b"\x00\x02"
    if is_revision_2 and (extra := binary(3507) or binary(3509)):
        raise FileError(
            f"{path} is revision 2 with {extra} extra trace header(s) on each trace, which "
            "gpufault "
            "does not read; export it as revision 1"
        )
    declared = _text_headers(path, file, binary(3505), size)
    failure = None
    # Before revision 1, the field that counts extended text headers could hold anything.
    for texts in (declared, 0) if declared and not binary(3501) else (declared,):
        start = FILE_HEADER_BYTES + TEXT_BYTES * texts
        counts = [
            binary(3221, "H"),
            _count_at(file, start, order),
            binary(3269, "i") * is_revision_2,
        ]
        try:
            count = _sample_count(path, file, size - start, start, order, code, counts)
        except FileError as error:
            failure = failure or error
            continue
        traces = (size - start) // (TRACE_HEADER_BYTES + count * _width(code))
        if traces > _MOST_TRACES:
            raise FileError(f"{path} has {traces} traces, and the limit is {_MOST_TRACES}")
        return Layout(path, order, code, count, start, traces, _bytes_at(file, 0, start))
    raise failure or FileError(f"{path} has a damaged binary header")


def _bytes_at(file: BinaryIO, position: int, count: int) -> bytes:
    file.seek(position)
    return file.read(count)


def _width(code: int) -> int:
    return int(FORMATS[code][0][1])


def _byte_order(head: bytes, options: ReadOptions) -> str:
    if options.byte_order is not None:
        return ">" if options.byte_order == "big" else "<"
    return "<" if head[3224] and not head[3225] else ">"


def _text_headers(path: Path, file: BinaryIO, declared: int, size: int) -> int:
    room = min((size - FILE_HEADER_BYTES) // TEXT_BYTES, _MOST_TEXT_HEADERS)
    if declared != -1:
        return declared if 0 <= declared <= room else 0
    for n in range(room):
        block = _bytes_at(file, FILE_HEADER_BYTES + n * TEXT_BYTES, TEXT_BYTES)
        if "endtext" in decode_text(block).lower():
            return n + 1
    raise FileError(f"{path} announces extended text headers, but none of them is the last")


def _count_at(file: BinaryIO, position: int, order: str) -> int:
    return struct.unpack(order + "H", _bytes_at(file, position + 114, 2).ljust(2, b"\0"))[0]


def _sample_count(
    path: Path, file: BinaryIO, body: int, start: int, order: str, code: int, claims: list[int]
) -> int:
    if body == 0:
        raise FileError(f"{path} has headers but no traces")
    counts = list(dict.fromkeys(n for n in claims if 0 < n <= _MOST_SAMPLES))
    if not counts:
        raise FileError(f"{path} gives no number of samples, at byte 3221 or in a trace at 115")

    def record(count: int, width: int = _width(code)) -> int:
        return TRACE_HEADER_BYTES + count * width

    fitting = [n for n in counts if body % record(n) == 0]
    if len(fitting) > 1:  # then the second trace's header is where only one of them says
        repeats = [n for n in fitting if _count_at(file, start + record(n), order) == claims[1]]
        fitting = sorted(repeats)[:1] or fitting
    if fitting:
        return fitting[0]
    traces, rest = divmod(body, record(counts[0]))
    widths = [w for w in (1, 2, 4, 8) if any(body % record(n, w) == 0 for n in counts)]
    hint = f"; samples of {widths[0]} bytes would fit, so try --sample-format" if widths else ""
    raise FileError(
        f"{path} is truncated, or its headers are wrong: with {counts[0]} samples of "
        f"{_width(code)} bytes it holds {traces} traces and {rest} bytes more{hint}"
    )
