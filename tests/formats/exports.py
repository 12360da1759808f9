"""Writes horizons and fault sticks as other programs lay them out, from formats' documents."""

import numpy as np

UNIT_SIZES = {"ms": 1, "s": 1000, "m": 1, "ft": 0.3048}
_WORDS = {"ms": "ms", "s": "seconds", "m": "meters", "ft": "feet"}


def _rows(layout, *columns):
    return "".join(layout.format(*row) + "\n" for row in zip(*columns))


def _stream(z, width=5):
    cells = [f"{value:15.7E}" if abs(value) > 1e9 else f"{value:15.5f}" for value in z.ravel()]
    return "".join("".join(cells[n : n + width]) + "\n" for n in range(0, len(cells), width))


def irap(z, x, y, step, null=9999900.0, angle=0.0, pivot=None):
    """`z` is (x, y)."""
    (nx, ny), (px, py) = z.shape, pivot or (x, y)
    limits = f"{x} {x + step * (nx - 1)} {y} {y + step * (ny - 1)}"
    head = f"-996 {ny} {step} {step}\n{limits}\n{nx} {angle} {px} {py}\n0 0 0 0 0 0 0\n"
    return head + _stream(np.nan_to_num(z.T, nan=null), 6)


def zmap(z, x, y, step, null):
    nx, ny = z.shape
    head = f"! a remark\n@grid HEADER, GRID, 5\n15, {null:.7E}, , 4, 1\n"
    head += f"{ny}, {nx}, {x}, {x + step * (nx - 1)}, {y}, {y + step * (ny - 1)}\n0., 0., 0.\n@\n"
    return head + "".join(map(_stream, np.nan_to_num(z[:, ::-1], nan=null)))


def cps(z, x, y, step, null):
    nx, ny = z.shape
    head = f'FSASCI 0 1 "A label" 0 {null:.7E}\nFSATTR 0 0\n'
    head += f"FSLIMI {x} {x + step * (nx - 1)} {y} {y + step * (ny - 1)} 0 1\nFSNROW {ny} {nx}\n"
    head += f"FSXINC {step} {step}\n->MSMODL: Roof 2\n"
    return head + _stream(np.nan_to_num(z[:, ::-1], nan=null))


def plain(points, name, unit, mark=" "):
    return _rows(mark.join(["{:.2f}", "{:.2f}", "{:.5f}"]), *points[:, :3].T)


def titled(points, name, unit, mark=","):
    head = mark.join(["Line name", "X", "Y", f"Z ({unit})", "Stick", "Surface"]) + "\n"
    return head + _rows(
        mark.join(["L{3:.0f}", "{0:.2f}", "{1:.2f}", "{2:.5f}", "{3:.0f}", name]), *points.T
    )


def petrel(points, name, unit):
    domain = "time" if unit in ("ms", "s") else "depth"
    head = f"# Petrel Points with attributes\n# Unit in {domain}: {unit}\n"
    head += "VERSION 1\nBEGIN HEADER\nX\nY\nZ\nINT,Stick\nSTRING,Name\nEND HEADER\n"
    return head + _rows('{:.2f} {:.2f} {:.5f} {:.0f} "' + name + '"', *(points * [1, 1, -1, 1]).T)


def earthvision(points, name, unit):
    head = (
        f"# Type: scattered data\n# Field: 1 x\n# Field: 2 y\n# Field: 3 z {_WORDS[unit]}\n# End:\n"
    )
    return head + plain(points, name, unit)


def openworks(points, name, unit):
    head = f"@File_Version: 4\n#Horizon_name____-> {name}\n#Export_Z_Unit___-> {_WORDS[unit]}\n"
    head += "A remark of 3 words\n#End_of_Horizon_ASCII_Header_\n"
    return head + _rows("0 0 {:.2f} {:.2f} {:.5f}", *points[:, :3].T) + "EOB\n"


def iesx(points, name, unit, tag="ci7m.ifdf"):
    head = f"PROFILE {name:17}TYPE 1  4{tag:>58}     m  {unit}\n"
    return head + _rows("{0:16.8E}{1:16.8E}{3:3.0f} 14{2:9.3f}", *points.T) + "EOD\n"


def landmark(points, name, unit):
    firsts = np.diff(points[:, 3], prepend=-1) != 0
    codes = np.where(firsts, 1, np.where(np.roll(firsts, -1), 3, 2))
    end = f"{name} {'TIME' if unit in ('ms', 's') else 'DEPTH'} {_WORDS[unit]}"
    return _rows("{:.2f} {:.2f} {:.5f} 4 1 {} " + end, *points[:, :3].T, codes)


def kingdom(points, name, unit, mark=" "):
    cells = ["IL {3:.0f}", "7", "{0:.2f}", "{1:.2f}", "{2:.5f}", name, "{3:.0f}", "IL {3:.0f}"]
    return _rows(mark.join(cells), *points.T)


def tsurf(points, name, unit, triangles, sign=1):
    head = f"GOCAD TSurf 1\nHEADER {{\nname: {name}\n}}\nGOCAD_ORIGINAL_COORDINATE_SYSTEM\n"
    head += f'AXIS_UNIT "m" "m" {unit}\nZPOSITIVE {"Depth" if sign > 0 else "Elevation"}\n'
    x, y, z = points[:, :3].T
    body = _rows("VRTX {} {:.2f} {:.2f} {:.5f}", range(1, len(x) + 1), x, y, sign * z)
    body += _rows("TRGL {} {} {}", *(triangles + 1).T)
    return f"{head}END_ORIGINAL_COORDINATE_SYSTEM\nTFACE\n{body}END\n"
