"""What all pictures share: their files and their axes' labels."""

from pathlib import Path
from typing import TYPE_CHECKING

from .._core.errors import FileError
from .geometry import Geometry
from .run_files import RunFiles

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PICTURES = (".png", ".jpg", ".jpeg", ".pdf", ".svg")


def check_format(path: Path) -> None:
    if path.suffix.lower() not in PICTURES:
        raise FileError(
            f"cannot tell the format of the picture {path}; name it {', '.join(PICTURES)}"
        )


def axis_labels(geometry: Geometry) -> list[str]:
    vertical = {"ms": "time (ms)", "m": "depth (m)", "ft": "depth (ft)"}.get(
        geometry.unit, "sample"
    )
    return ["inline", "crossline", vertical]


def save_figure(figure: "Figure", path: Path, files: RunFiles) -> None:
    with files.writing(path) as temporary:
        format = path.suffix.lower()[1:]
        field = {"png": "Description", "svg": "Description", "pdf": "Subject"}.get(format)
        metadata = {field: files.history.remark} if field else None
        figure.savefig(temporary, format=format, dpi=110, metadata=metadata)
