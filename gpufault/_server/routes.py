"""The routes. Each only translates; `/openapi.json` describes them."""

import io
import json
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Literal

import numpy as np
from fastapi import FastAPI, HTTPException, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse
from pydantic import BaseModel, ConfigDict

from .._core.errors import WARNED, GpuFaultError, as_flag, marked, spelled
from .._formats.faults.review_file import told
from .._page import listing
from .._page.document import page_text
from .._page.sections import NoSuchSlice, Section, cuts_on, nodes_of
from .._surfaces.decisions import KEPT
from .._version import __version__
from .._workflow.job import Job
from . import exports
from .activities import Activities, Cancelled, progress
from .edits import AnyEdit
from .guard import MOST_REQUEST_BYTES, Guard
from .interpretation import Fault, Interpretation, Stale
from .workspace import Region, Workspace

_MOST_MESHES = 300
_STATUSES = {Stale: 409, Cancelled: 409, NoSuchSlice: 404}
_DESCRIPTION = f"""Each request needs `Authorization: Bearer TOKEN`, and may have up to
{MOST_REQUEST_BYTES >> 20} MB. A place is (inline, crossline, time or depth). A section is
`inline/120`, `crossline/340`, `sample/1200` or `line/120,300;160,380`, which runs through those
inlines and crosslines."""

Axis = Literal["inline", "crossline", "sample", "line"]


class Part(BaseModel):
    """The first and the last line numbers. Without them, the whole survey."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)
    inlines: tuple[float, float] | None = None
    crosslines: tuple[float, float] | None = None


class Server:
    def __init__(self, job: Job, space: Workspace, state: Interpretation, token: str) -> None:
        self.job, self.space, self.state, self.work = job, space, state, Activities()
        self.notes: list[str] = []
        """What the work in the background has to tell."""
        self.search_thread: threading.Thread | None = None
        self.has_found_all = False
        self.app = FastAPI(
            title="gpufault",
            version=__version__,
            description=_DESCRIPTION,
            docs_url=None,
            redoc_url=None,
        )
        self.app.add_middleware(Guard, token=token)
        self.app.add_exception_handler(GpuFaultError, _refusal)
        self.app.add_exception_handler(RequestValidationError, _refusal)
        for method, path, route in (
            ("GET", "/", self.page),
            ("GET", "/api/survey", self.survey),
            ("GET", "/api/state", self.status),
            ("DELETE", "/api/work/{number}", self.cancel),
            ("POST", "/api/search", self.search),
            ("POST", "/api/edits", self.edit),
            ("GET", "/api/surfaces", self.surfaces),
            ("GET", "/api/surfaces/{number}", self.surface),
            ("GET", "/api/meshes", self.meshes),
            ("GET", "/api/cuts/{axis}/{number}", self.cuts),
            ("GET", "/api/horizons/{number}.npy", self.horizon),
            ("GET", "/api/horizons/{number}/polygons", self.polygons),
            ("GET", "/api/export.{suffix}", self.export),
            ("GET", "/api/picks.txt", self.picks),
            ("GET", "/api/{volume}/{axis}/{number}.npy", self.slice),
        ):
            self.app.add_api_route(path, route, methods=[method], include_in_schema=path != "/")

    @property
    def is_searching(self) -> bool:
        return bool(self.search_thread and self.search_thread.is_alive())

    def page(self) -> HTMLResponse:
        return HTMLResponse(page_text(self.job.options.title or self.job.input.name))

    def survey(self) -> Response:
        """Its axes and coordinates, and the names of the horizons."""
        space, options = self.space, self.job.options
        names = options.horizon_names or [getattr(x, "stem", "horizon") for x in options.horizons]
        return _json(
            listing.survey_of(space.geometry, space.extraction, options.name, names)
            | {"has_faults_at_hand": space.has_faults_at_hand, "review": f"{self.state.path}"}
            | {"has_surfaces_file": bool(options.surfaces)}
        )

    async def status(self) -> Response:
        """The `revision`, which every change raises; the slow `work` under way; and notes."""
        work = [vars(activity) for activity in list(self.work.running.values())]
        search = {"is_searching": self.is_searching, "has_found_all": self.has_found_all}
        is_settled = self.state.regions and not search["is_searching"]
        notes = [*filter(None, [*self.notes, told(self.state.astray) if is_settled else ""])]
        said = {"revision": self.state.revision, "work": work, "notes": _for_a_command(notes)}
        return _json(said | self.state.steps | search)

    async def cancel(self, number: int) -> None:
        """Stop a piece of work. Nothing of it is kept, and its own request gets a 409."""
        self.work.cancel(number)

    def search(self, part: Part) -> None:
        """Start to find the fault surfaces of a part, or of the whole survey."""
        if self.is_searching:
            raise HTTPException(409, "a search is under way; wait for it, or cancel it")
        self.start_search([part.model_dump(mode="json", exclude_none=True)])

    def start_search(self, regions: list[Region]) -> None:
        self.notes.clear()
        self.search_thread = threading.Thread(target=self._search, args=[regions], daemon=True)
        self.search_thread.start()

    def _search(self, regions: list[Region]) -> None:
        with self.work.doing("finding faults"), _collecting(self.notes):
            try:
                for region in regions:
                    self.state.add_found(self.space.find(region, self.state.first_review), region)
                    self.space.make_room_for(one.surface for one in self.state.faults.values())
                    self.has_found_all |= not region
            except (GpuFaultError, MemoryError) as error:
                self.notes.append(marked(error) or "out of memory")
            except Exception:  # or the page would seem to say that there are no faults
                self.notes.append("The search for faults failed; the server's terminal says how.")
                raise

    def edit(self, edit: AnyEdit) -> Response:
        """Change the faults. The review is saved before the answer, which names the new ones."""
        with self.work.doing(edit.action), _collecting([]) as warnings:
            faults = edit.apply(self.space, self.state)
        warnings = _for_a_command(warnings)
        return _json({"revision": self.state.revision, "faults": faults, "warnings": warnings})

    def surfaces(self) -> Response:
        """Each fault's `id`, name, verdict and figures."""
        revision, faults = self.state.revision, self.state.listed
        rows = [{"id": number, **fault.row} for number, fault in faults.items()]
        return _json({"revision": revision, "faults": rows})

    def surface(
        self, number: int, section: Annotated[Sequence[str], Query(max_length=4)] = ()
    ) -> Response:
        """Its middle, the line square to it, its throw along it, and its nodes on sections."""
        fault, g = self._fault(number), self.state.geometry
        nodes = {
            name: nodes_of(fault.surface, fault.sticks, Section.named(name, g)) for name in section
        }
        shown = {
            name: Section.named(name, g).flattened(points).round(2).tolist()
            for name, points in nodes.items()
        }
        return _json(listing.details_of(fault.surface, g) | {"nodes": shown})

    def meshes(self, id: Annotated[Sequence[int], Query(max_length=_MOST_MESHES)] = ()) -> Response:
        """Vertices as places, triangles and throw, in base64 of little-endian 32-bit numbers."""
        listed = self.state.listed
        return _json(
            {n: listing.mesh_of(listed[n].surface, self.state.geometry) for n in id if n in listed}
        )

    def cuts(self, axis: Axis, number: str) -> Response:
        """Where the faults and horizons cross a section, in its columns and rows."""
        section, listed = Section.named(f"{axis}/{number}", self.state.geometry), self.state.listed
        is_met = section.meets(np.reshape([fault.bounds for fault in listed.values()], (-1, 2, 3)))
        met = {n: fault.surface for (n, fault), meets in zip(listed.items(), is_met) if meets}
        traces = section.traces.round(3).tolist() if axis == "line" else None
        horizons = [
            listing.or_null(section.along(one)) for one in self.space.horizons if section.axis != 2
        ]
        return _json({"faults": cuts_on(section, met), "horizons": horizons, "traces": traces})

    def horizon(self, number: int) -> Response:
        """As sample indices, (inline, crossline). They are counted from 0."""
        return _npy(self._horizon(number).reshape(self.state.geometry.lengths[:2]))

    def polygons(self, number: int) -> Response:
        """The ring that each kept fault cuts in it, in indices."""
        kept = {n: fault.surface for n, fault in self.state.faults.items() if fault.verdict == KEPT}
        with self.work.doing("polygons"):
            progress("cutting the horizon", 0.0)
            return _json(listing.rings_of(self._horizon(number), kept, self.state.geometry))

    def export(
        self,
        suffix: Literal["txt", "sticks", "ts", "ply", "obj", "vtu", "csv"],
        stick_spacing_lines: int = 4,
        stick_tolerance_voxels: float = 0.0,
    ) -> Response:
        """The kept faults, as `gpufault surfaces` writes them. TSurf comes in a ZIP archive."""
        sticks = stick_spacing_lines, stick_tolerance_voxels
        return _file(exports.exported(self.job, self.state, suffix, *sticks))

    def picks(self) -> Response:
        """For `gpufault train`: the kept faults, on each line that the interpreter has drawn on."""
        return _file(exports.picks(self.state).encode())

    def slice(self, volume: Literal["amplitude", "faults"], axis: Axis, number: str) -> Response:
        """By its line number or time, as float32: (trace, sample), or (inline, crossline)."""
        section = Section.named(f"{axis}/{number}", self.state.geometry)
        with self.work.doing(f"{volume} of {axis} {'' if axis == 'line' else number}".strip()):
            return _npy(self.space.read(volume, section))

    def _fault(self, number: int) -> Fault:
        if not (fault := self.state.listed.get(number)):
            raise HTTPException(404, f"there is no fault {number}")
        return fault

    def _horizon(self, number: int) -> np.ndarray:
        if not 0 <= number < len(self.space.horizons):
            raise HTTPException(404, f"there is no horizon {number}")
        return self.space.horizons[number]


@contextmanager
def _collecting(warnings: list[str]) -> Iterator[list[str]]:
    token = WARNED.set(warnings)
    try:
        yield warnings
    finally:
        WARNED.reset(token)


def _for_a_command(messages: Sequence[str]) -> list[str]:
    """The server is started by one, so its user knows the options as flags."""
    return [spelled(message, as_flag) for message in messages]


def _refusal(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        causes = (
            f"{'.'.join(map(str, one['loc'][1:]))}: {one['msg']}" for one in error.errors()[:3]
        )
        return _json({"detail": "; ".join(causes)[:500]}, 422)
    status = next((code for kind, code in _STATUSES.items() if isinstance(error, kind)), 400)
    return _json({"detail": spelled(error, as_flag)}, status)


def _json(value: object, status: int = 200) -> Response:
    """Far quicker than FastAPI's own, which looks at every number."""
    return Response(
        json.dumps(value, separators=(",", ":"), allow_nan=False),
        status,
        media_type=JSONResponse.media_type,
    )


def _file(content: bytes) -> Response:
    return Response(content, media_type="application/octet-stream")


def _npy(values: np.ndarray) -> Response:
    np.save(file := io.BytesIO(), np.ascontiguousarray(values, "<f4"))
    return _file(file.getvalue())
