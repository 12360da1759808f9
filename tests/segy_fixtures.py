"""SEG-Y files made byte by byte, without the code under test."""

import struct

import numpy as np

KINDS = {
    2: "i4",
    3: "i2",
    5: "f4",
    6: "f8",
    8: "i1",
    9: "i8",
    10: "u4",
    11: "u2",
    12: "u8",
    16: "u1",
}
SHORT_FIELDS = (29, 71, 89, 105, 109, 115, 117, 169, 215)


def cube(shape=(5, 6, 7)):
    """Small positive whole numbers, which every format holds exactly."""
    return np.random.default_rng(0).integers(1, 100, shape).astype("f4")


def ibm(values):
    exponent = np.floor(np.log2(abs(values)) / 4).astype(np.int64) + 1
    mantissa = np.rint(abs(values) * 16.0 ** (6 - exponent)).astype(np.int64)
    return (values < 0) * 2**31 + (exponent + 64 << 24) + mantissa


def rotated(degrees=30, mirror=1):
    """x, y = [i, j, 1] @ this."""
    c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array(
        [[25 * c, 25 * s], [-12.5 * s * mirror, 12.5 * c * mirror], [605_000, 6_073_000]]
    )


def write_segy(
    path, data, *, inlines=None, crosslines=None, line_bytes=(189, 193), positions=None, order=">",
    sample_format=5, transform=None, xy_bytes=(181, 185), scalar=-100, binary=None, fields=None,
    text="C 1 A TEST", encoding="cp037", extended=0, kinds=None,
):  # fmt: skip
    """`fields` maps a trace header byte to a value, or to a function of (i, j).

    `kinds` maps one to a letter of `struct`, if it is not the standard's.
    """
    ni, nj, nk = data.shape
    inlines = 100 + np.arange(ni) if inlines is None else inlines
    crosslines = 300 + np.arange(nj) if crosslines is None else crosslines
    head = bytearray(text.ljust(3200).encode(encoding) + bytes(400))
    for byte, value in {
        3217: 4000,
        3221: nk,
        3225: sample_format,
        3505: extended,
        **(binary or {}),
    }.items():
        struct.pack_into(order + "h", head, byte - 1, value)
    parts = [head, "more text".ljust(3200).encode(encoding) * extended]
    for number, (i, j) in enumerate(np.ndindex(ni, nj) if positions is None else positions):
        values = {1: number + 1, 29: 1, 71: scalar, 115: nk, 117: 4000}
        values.update(zip(line_bytes or (), (inlines[i], crosslines[j])))
        if transform is not None:
            unit = -1 / scalar if scalar < 0 else scalar or 1
            values.update(zip(xy_bytes, np.rint([i, j, 1] @ transform / unit)))
        values.update({b: v(i, j) if callable(v) else v for b, v in (fields or {}).items()})
        header = bytearray(240)
        for byte, value in values.items():
            kind = (kinds or {}).get(byte, "ih"[byte in SHORT_FIELDS])
            struct.pack_into(order + kind, header, byte - 1, int(value))
        trace = ibm(data[i, j]) if sample_format == 1 else data[i, j]
        parts += [header, trace.astype(order + KINDS.get(sample_format, "u4")).tobytes()]
    path.write_bytes(b"".join(parts))
    return path
