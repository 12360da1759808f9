"""A SEG-Y file's byte order and records. Byte positions count from 1.

segyio takes a wrong byte order, sample count or interval in silence, and cannot open the files
that need one chosen for them. So the headers are weighed here against the size of the file.
"""

import struct
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..._core.errors import FileError, option
from ..geometry import spread_over
from ..options import ReadOptions
from ..remote.ranges import RangedFile
from ..runs import move_records
from .samples import FORMATS, Encoding, likeliest

TEXT_BYTES, FILE_HEADER_BYTES, TRACE_HEADER_BYTES = 3200, 3600, 240
_MOST_TEXT_HEADERS, _MOST_SAMPLES, _MOST_TRACES = 1000, 2**20, 2**28
WHILE_SCANNING: ContextVar[Callable[[], object] | None] = ContextVar("scan", default=None)
"""It is called again and again while headers are scanned, and may raise to stop that."""
_CHUNK_BYTES = 2**21
_PADDING = b"\0\x1a\r\n @\xff"


@dataclass(frozen=True)
class Layout:
    path: Path
    head: bytes
    """The text and the binary header."""
    order: str
    """Of the headers: ">" or "<"."""
    encoding: Encoding
    sample_count: int = 0
    start: int = FILE_HEADER_BYTES
    """Bytes before the first trace."""
    traces: int = 0

    @property
    def record_bytes(self) -> int:
        return TRACE_HEADER_BYTES + self.sample_count * self.encoding.width

    @property
    def revision(self) -> int:
        """Writers differ on which of the two bytes holds it."""
        stored = self.head[3500] or self.head[3501]
        return {1: 1, 2: 2, 16: 1, 100: 1}.get(stored, 0)

    def binary(self, byte: int, kind: str = "h") -> int:
        """A field of the binary header. Those that revision 2 added are 0 before it."""
        if self.revision < 2 and byte > 3260 and byte != 3505:
            return 0
        return struct.unpack_from(self.order + kind, self.head, byte - 1)[0]

    def chunks(self, numbers: np.ndarray) -> Iterator[np.ndarray]:
        size = max(_CHUNK_BYTES // self.record_bytes, 1)
        for n in range(0, len(numbers), size):
            if tick := WHILE_SCANNING.get():
                tick()
            yield numbers[n : n + size]

    def read_records(
        self, file: BinaryIO, numbers: np.ndarray, buffer: np.ndarray | None = None
    ) -> np.ndarray:
        """A row of bytes for each of these traces, which must be in ascending order."""
        size = len(numbers) * self.record_bytes
        buffer = np.empty(size, np.uint8) if buffer is None else buffer
        records = buffer[:size].reshape(-1, self.record_bytes)
        try:
            move_records(file, self.start, numbers, records)
        except EOFError:
            raise FileError(f"{self.path} became shorter while it was being read") from None
        return records

    def read_headers(self, file: BinaryIO, numbers: np.ndarray) -> np.ndarray:
        starts = self.start + numbers.astype(np.int64) * self.record_bytes
        headers = np.zeros((len(numbers), TRACE_HEADER_BYTES), np.uint8)
        if isinstance(file, RangedFile):
            file.read_rows(starts, headers)
        else:
            for header, start in zip(headers, starts.tolist()):
                header[:] = np.frombuffer(bytes_at(file, start, TRACE_HEADER_BYTES), np.uint8)
        return headers


def decode_text(block: bytes) -> str:
    """ASCII or EBCDIC, whichever reads better."""
    readings = (block.decode("latin-1"), block.decode("cp037"))
    return max(
        readings, key=lambda text: sum(c == " " or (c.isascii() and c.isalnum()) for c in text)
    )


def bytes_at(file: BinaryIO, position: int, count: int) -> bytes:
    file.seek(position)
    return file.read(count)


def find_layout(path: Path, file: BinaryIO, options: ReadOptions, notes: list[str]) -> Layout:
    size, head = file.seek(0, 2), bytes_at(file, 0, FILE_HEADER_BYTES)
    if len(head) < FILE_HEADER_BYTES:
        raise FileError(
            f"{path} is truncated or not SEG-Y: {size} bytes, and the headers take 3600"
        )
    declared = _declared(path, head, options)
    layout = _fit_records(declared, file, size, options, notes)
    if layout.traces > _MOST_TRACES:
        raise FileError(f"{path} has {layout.traces} traces, and the limit is {_MOST_TRACES}")
    some = spread_over(layout.traces, max(min(_CHUNK_BYTES // layout.record_bytes, 200), 1))
    samples = layout.read_records(file, some)[:, TRACE_HEADER_BYTES:]
    found = likeliest(layout.encoding, samples, options)
    if found != declared.encoding:
        notes.append(
            f"the samples are labelled {declared.encoding}, but look like {found}, and were read "
            f"so ({option('sample_format')}, {option('byte_order')})"
        )
    return replace(layout, encoding=found)


def _declared(path: Path, head: bytes, options: ReadOptions) -> Layout:
    asked = {"big": ">", "little": "<", None: None}[options.byte_order]
    codes = {order: struct.unpack_from(order + "h", head, 3224)[0] for order in "><"}
    order = next((order for order in "><" if codes[order] in (4, *FORMATS)), asked or ">")
    code = codes[order] if options.sample_format is None else options.sample_format
    if code not in FORMATS:
        known = "obsolete fixed point with gain" if code == 4 else "unknown, so it may not be SEG-Y"
        raise FileError(
            f"{path} has sample format {code}, which is {known}; if it is mislabelled, give "
            f"{option('sample_format')}, one of {', '.join(map(str, FORMATS))}"
        )
    layout = Layout(path, head, order, Encoding(code, asked or order))
    if extra := layout.binary(3507) or layout.binary(3509):
        raise FileError(
            f"{path} is revision 2 with {extra} extra trace header(s) on each trace, which "
            "gpufault does not read; export it as revision 1"
        )
    return layout


def _fit_records(
    declared: Layout, file: BinaryIO, size: int, options: ReadOptions, notes: list[str]
) -> Layout:
    """Of the starts and sample counts that the headers allow, those that the file bears out."""
    starts = _starts(declared, file, size)
    end = size - TEXT_BYTES * max(declared.binary(3529, "i"), 0)
    if end <= starts[0]:
        raise FileError(f"{declared.path} has headers but no traces")
    layouts = [
        replace(declared, start=start, sample_count=count)
        for start in starts
        for count in (
            declared.binary(3269, "i"),
            declared.binary(3221, "H"),
            _count_at(declared, file, start),
        )
        if 0 < count <= _MOST_SAMPLES
    ]
    if not layouts:
        raise FileError(
            f"{declared.path} gives no number of samples, at byte 3221 or in a trace at 115"
        )
    four_bytes = replace(declared.encoding, code=5)
    relabelled = [replace(one, encoding=four_bytes) for one in layouts if not options.sample_format]
    filled = (_filled(one, file, end) for one in (*layouts, *relabelled))
    # Without headers that recur, only an exact fit of the declared format is evidence.
    spare = ((one, rest) for one, rest in filled if one.traces and _is_spare(one, file, end, rest))
    fits = [
        (one, rest)
        for one, rest in spare
        if _headers_recur(one, file) or (not rest and one.encoding == declared.encoding)
    ]
    if not fits:
        raise _misfit(layouts[0], file, end)
    layout, rest = max(fits, key=lambda fit: (_headers_recur(fit[0], file), not fit[1]))
    if (promised := layout.binary(3513, "Q")) > layout.traces:
        raise FileError(
            f"{layout.path} is truncated: it declares {promised} traces, and holds {layout.traces}"
        )
    if rest and not layout.binary(3529, "i"):
        notes.append(f"{rest} byte(s) after the last trace were ignored")
    texts = (layout.start - FILE_HEADER_BYTES) // TEXT_BYTES
    if layout.revision and layout.binary(3505) not in (-1, texts) and not layout.binary(3521, "Q"):
        notes.append(f"it has {texts} extended text headers, not {layout.binary(3505)} as it says")
    return layout


def _starts(layout: Layout, file: BinaryIO, size: int) -> list[int]:
    """Where the traces may start, the likeliest first."""
    if offset := layout.binary(3521, "Q"):
        if not FILE_HEADER_BYTES <= offset <= size:
            raise FileError(
                f"{layout.path} gives a first-trace offset of {offset}, outside the file"
            )
        return [offset]
    room = min((size - FILE_HEADER_BYTES) // TEXT_BYTES, _MOST_TEXT_HEADERS)
    blocks = [FILE_HEADER_BYTES + n * TEXT_BYTES for n in range(room + 1)]
    count = layout.binary(3505)
    if count == -1:
        ends = (
            b for b in blocks if "endtext" in decode_text(bytes_at(file, b, TEXT_BYTES)).lower()
        )
        count = next((blocks.index(block) + 1 for block in ends), 0)
    after_text = next((b for b in blocks if not _is_text(bytes_at(file, b, TEXT_BYTES))), blocks[0])
    counted = blocks[count] if 0 <= count <= room else after_text
    is_trace = _count_at(layout, file, after_text) == layout.binary(3221, "H") > 0
    return list(dict.fromkeys([after_text, counted] if is_trace else [counted, after_text]))


def _is_text(block: bytes) -> bool:
    text = decode_text(block.rstrip(b"\0"))
    legible = sum(c.isprintable() or c.isspace() for c in text)
    return len(block) == TEXT_BYTES and legible > 0.98 * len(text)


def _count_at(layout: Layout, file: BinaryIO, position: int) -> int:
    return struct.unpack(layout.order + "H", bytes_at(file, position + 114, 2).ljust(2, b"\0"))[0]


def _filled(layout: Layout, file: BinaryIO, end: int) -> tuple[Layout, int]:
    """With as many traces as fit, or as it declares; and the bytes that are left."""
    room = max(end - layout.start, 0)
    traces = min(room // layout.record_bytes, layout.binary(3513, "Q") or room)
    return replace(layout, traces=traces), room - traces * layout.record_bytes


def _is_spare(layout: Layout, file: BinaryIO, end: int, rest: int) -> bool:
    """Whether the bytes after the last trace are something other than a trace that was cut."""
    if rest < TRACE_HEADER_BYTES or layout.binary(3513, "Q") == layout.traces:
        return True
    return not bytes_at(file, end - rest, rest).strip(_PADDING)


def _headers_recur(layout: Layout, file: BinaryIO) -> bool:
    """Whether most records give the same sample count and interval, as only true headers do."""
    places = layout.start + spread_over(layout.traces, 16) * layout.record_bytes
    given = [field for place in places if any(field := bytes_at(file, int(place) + 114, 4))]
    return len(given) > 1 and max(map(given.count, given)) > max(0.6 * len(given), 1)


def _misfit(layout: Layout, file: BinaryIO, end: int) -> FileError:
    if layout.binary(3529, "i") < 0:
        return FileError(
            f"{layout.path} ends in a revision 2 trailer of unknown length, and declares no trace "
            "count; export it as revision 1"
        )
    others = (_filled(replace(layout, encoding=Encoding(c, ">")), file, end) for c in (5, 3, 8, 6))
    widths = [one.encoding.width for one, rest in others if not rest and _headers_recur(one, file)]
    hint = (
        f"; samples of {widths[0]} bytes would fit, so try {option('sample_format')}"
        if widths
        else ""
    )
    layout, rest = _filled(layout, file, end)
    return FileError(
        f"{layout.path} is truncated, or its headers are wrong: with {layout.sample_count} samples "
        f"of {layout.encoding.width} bytes it holds {layout.traces} traces and {rest} bytes "
        f"more{hint}"
    )
