"""The measurements, which are saved as they come, and the table that is made of them."""

import json
import math
import os
from dataclasses import asdict, dataclass
from pathlib import Path

IS_REHEARSAL = "GPUFAULT_REHEARSAL" in os.environ
COPY = "A plain copy on the card"


@dataclass(frozen=True)
class Row:
    what: str
    on: str
    seconds: float
    shape: tuple[int, ...] = ()
    bytes: int = 0
    """Of a kernel, which has no shape."""
    note: str = ""

    @property
    def rate(self) -> float:
        return (self.bytes or math.prod(self.shape)) / max(self.seconds, 1e-9)

    def save(self) -> None:
        print(self, flush=True)
        with Path(os.environ.get("GPUFAULT_ROWS", "rows.jsonl")).open("a") as file:
            print(json.dumps(asdict(self)), file=file)


def table_of(path: Path) -> str:
    """In Markdown. The card's rows are compared with the others of the same work."""
    lines = path.read_text().splitlines() if path.exists() else []
    rows = [Row(**json.loads(line)) for line in lines]
    order = list(dict.fromkeys(row.what for row in rows))

    def comparisons(row: Row) -> list[str]:
        if row.bytes:
            copies = (other for other in rows if other.what == COPY and other is not row)
            return [f"{row.rate / copy.rate:.0%} of a copy" for copy in copies]
        others = (other for other in rows if other.what == row.what and other is not row)
        return [f"{row.rate / o.rate:,.2f} times {o.on}" for o in others if row.on == "`cuda`"]

    def cells(row: Row) -> list[str]:
        size = f"{row.bytes / 1e9:,.1f} GB" if row.bytes else " x ".join(map(str, row.shape))
        rate = f"{row.rate / 1e9:,.0f} GB" if row.bytes else f"{row.rate / 1e6:,.1f} million voxels"
        remarks = "; ".join(filter(None, [*comparisons(row), row.note]))
        return [row.what, row.on, size, f"{row.seconds:.3g}", rate, remarks]

    header = ["Work", "On", "Size", "Seconds", "A second", "Compared"]
    body = map(cells, sorted(rows, key=lambda row: order.index(row.what)))
    return "\n".join(f"| {' | '.join(line)} |" for line in (header, ["---"] * len(header), *body))
