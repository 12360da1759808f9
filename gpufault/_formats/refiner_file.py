"""A tuned refiner as an .npz file: numbers only, never a pickle. docs/formats.md has the layout."""

import zipfile
import zlib
from pathlib import Path
from tokenize import TokenError

import numpy as np

from .._core.errors import FileError
from .._detection.weights import Networks, check_stored
from .paths import explained

FORMAT, FORMAT_VERSION = "gpufault-refiner", 1
_MOST_BYTES = 2**24  # unpacked; a model takes a twentieth of it
_LOOKS = ("fine", "coarse")
_DAMAGE = (ValueError, KeyError, TypeError, EOFError, MemoryError, RuntimeError, SyntaxError)


def is_refiner_file(path: Path) -> bool:
    """As against a classifier's, whatever its name."""
    with explained("read", path), path.open("rb") as file:
        return file.read(2) == b"PK"


def save_refiner(path: Path, networks: Networks) -> None:
    arrays = {f"{look}.{k}": x for look in _LOOKS for k, x in getattr(networks, look).items()}
    about = {"format": FORMAT, "format_version": FORMAT_VERSION, "dimensions": networks.dimensions}
    with path.open("wb") as file:
        np.savez_compressed(file, **about, **arrays)  # type: ignore[arg-type]


def load_refiner(path: Path) -> Networks:
    with explained("read", path):
        file = path.open("rb")
    try:
        with file, zipfile.ZipFile(file) as archive:
            return _networks_in(archive, path)
    except FileError:
        raise
    except (*_DAMAGE, OSError, TokenError, zipfile.BadZipFile, zlib.error) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise FileError(
            f"{path} is damaged or not a gpufault refiner ({cause}); train again"
        ) from error


def _networks_in(archive: zipfile.ZipFile, path: Path) -> Networks:
    def array(name: str) -> np.ndarray:
        if f"{name}.npy" not in archive.namelist():
            raise KeyError(name)
        with archive.open(f"{name}.npy") as member:
            values = np.lib.format.read_array(member, allow_pickle=False)
            member.read()  # the checksum is tested at the end
        return values

    if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
        raise ValueError(f"it holds more than {_MOST_BYTES >> 20} MB")
    if (found := array("format").item()) != FORMAT:
        raise ValueError(f"its format is {found!r}")
    if (version := array("format_version").item()) > FORMAT_VERSION:
        raise FileError(
            f"{path} has format version {version}, and this gpufault reads up to "
            f"{FORMAT_VERSION}; upgrade gpufault"
        )
    names = [name.removesuffix(".npy").partition(".") for name in archive.namelist()]
    stored = [{key: array(f"{a}.{key}") for a, _, key in names if a == look} for look in _LOOKS]
    for arrays in stored:
        check_stored(arrays, array("dimensions").item())
    return Networks(*stored)
