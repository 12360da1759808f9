"""Tells a file of horizons or faults by its content, whatever it is named."""

import re
from pathlib import Path

from ..._core.errors import FileError
from ..paths import explained
from .cells import KINGDOM_ROW, decoded

GRIDS, MESHES = ("IRAP", "binary IRAP", "ZMAP+", "CPS-3"), ("tsurf", "ply", "vtu", "obj")
_START_BYTES = 2**16
_REMARKS = r"\A(?:[ \t]*(?:[#!][^\n]*)?\n)*+[ \t]*"
_BINARY = {b"\x00\x00\x00\x20\xff\xff\xfc\x1c": "binary IRAP", b"ply\n": "ply", b"ply\r": "ply"}
_READ = {
    "tsurf": rf"{_REMARKS}GOCAD[ \t]+TSurf\b",
    "vtu": r"<VTKFile[^>]{0,200}UnstructuredGrid",
    "obj": rf"{_REMARKS}(?:(?:mtllib|usemtl|[ogs]) [^\n]*\n\s*)*+v(?: +[-+.\deE]+){{3}}\s",
    "IRAP": r"\A\s*-996\s+\d+\s+\S+\s+\S+\s",
    "ZMAP+": r"^@[^\n]*,[ \t]*GRID[ \t]*,",
    "CPS-3": rf"{_REMARKS}FSASCI\b",
    "IESX": rf"{_REMARKS}PROFILE [^\n]*TYPE\b",
    "OpenWorks": r"^@File_Version\b|^#End_of_Horizon_ASCII_Header|^#Horizon_name_*->",
    "Petrel": r"^BEGIN HEADER\b|\A# Petrel [Pp]oints",
    "EarthVision": r"^#[ \t]*Field:[ \t]*\d+[ \t]+\S",
    "Kingdom": _REMARKS + KINGDOM_ROW,
}
_UNREAD_BINARY = {
    b"\x00\x00\x27\x0a": "a shapefile",
    b"PK\x03\x04": "a ZIP archive, such as a spreadsheet or RESQML",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "compressed with gzip",
    b"\x89HDF": "an HDF5 or netCDF file",
    b"CDF\x01": "a netCDF file",
    b"II*\x00": "a GeoTIFF",
    b"MM\x00*": "a GeoTIFF",
    b"DSBB": "a Surfer grid",
    b"DSRB": "a Surfer grid",
    b"roff-": "a ROFF file",
    b"SQLite format": "a GeoPackage",
}
_UNREAD = {
    "a GOCAD {}": rf"{_REMARKS}GOCAD[ \t]+(PLine|VSet|Voxet|SGrid|TSolid|Well|GSurf)\b",
    "a WinPICS HAS file": r"^#3D_GRIDNAME",
    "a ZMAP+ file of lines or points": r"^@[^\n]*,[ \t]*(?:FALT|VERT|POINT|DATA|CNTR|LINE)\b",
    "a CPS-3 file of lines": rf"{_REMARKS}FFASCI\b",
    "a Surfer grid": r"\ADSAA\s",
    "an Esri ASCII grid": r"(?i)\A\s*ncols\s+\d+\s+nrows\s",
    "GeoJSON": r'\A\s*\{\s*"(?:type|features|crs)"',
    "a DXF drawing": r"\A\s*0\nSECTION\n",
    "an STL mesh": r"\Asolid\b[^\n]*\n\s*facet",
    "an Eclipse FAULTS keyword": r"^FAULTS[ \t]*(?:--[^\n]*)?\n",
    "a LAS well log": rf"{_REMARKS}~V",
    "a table of figures, with no shapes": r"\Anumber,name,area,",
}


def format_of(path: Path) -> str | None:
    """None for a plain table. One that is known and cannot be read is refused by its name."""
    text = decoded(start := _start_of(path))
    found = [name for magic, name in _BINARY.items() if start.startswith(magic)]
    unread = [name for magic, name in _UNREAD_BINARY.items() if start.startswith(magic)]
    found += [name for name, sign in _READ.items() if re.search(sign, text, re.MULTILINE)]
    for name, sign in _UNREAD.items():
        if seen := re.search(sign, text, re.MULTILINE):
            unread.append(name.format(*seen.groups()))
    if unread and not found:
        raise FileError(
            f"{path} is {unread[0]}, which cannot be read as a horizon or as faults; export rows "
            "of x, y and z, fault sticks, an IRAP, ZMAP+ or CPS-3 grid, or a TSurf"
        )
    return next(iter(found), None)


def is_text(path: Path) -> bool:
    """A volume never is, though it may be named .dat as an export is."""
    if not path.is_file():
        return False
    start = _start_of(path)
    is_wide = start[:2] in (b"\xff\xfe", b"\xfe\xff")
    text = decoded(start) if is_wide else start.decode("latin-1")
    return bool(re.search(r"\d[^\n\r]*[\n\r]", text[:4096])) and not re.search("[\0-\x08]", text)


def _start_of(path: Path) -> bytes:
    with explained("read", path), path.open("rb") as file:
        return file.read(_START_BYTES)
