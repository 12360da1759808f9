"""Opens the survey and its review, and listens until it is stopped."""

import os
import secrets
import socket
import threading
from pathlib import Path

from .._api.detection import detect
from .._api.surveys import read
from .._core.checks import check_whole
from .._core.errors import InputError, option
from .._formats.paths import as_path
from .._formats.remote.places import Elsewhere
from .._formats.stores.extras import import_extra
from .._surfaces.extraction import Extraction
from .._throw.measuring import ThrowMeasurement
from .._workflow.job import Job
from .._workflow.surfaces import files_among
from .._workflow.task import MACHINE, task

_HOST = "127.0.0.1"
_ENDING_SECONDS = 5


def _listening(*, port: int = 0, browser: bool = True) -> None:
    """port : on this machine. With 0, any free one.
    browser : open the page in the browser.
    """


@task(
    f"faults surfaces horizons horizon_names review model velocity name title scratch {MACHINE}",
    listening=_listening,
    detection=detect,
    extraction=Extraction,
    throw=ThrowMeasurement,
    reading=read,
)
def _serve(job: Job) -> None:
    """Review and correct the faults of a whole survey, in the browser.

    input : amplitudes.
    faults : a fault volume. By default, the faults are detected where they are asked for.
    surfaces : files of sticks or meshes, in place of the surfaces that would be found.
    review : the file that keeps every edit. By default, NAME_review.json beside the survey.
    model : a refiner from gpufault train.
    horizons : to show, and to tie the throw to.
    scratch : a folder for time slices, and for work by tiles. By default, the system's.
    """
    uvicorn = import_extra("uvicorn", "serve", "the server's routes")
    import_extra("fastapi", "serve", "the server's routes")
    from .interpretation import Interpretation
    from .routes import Server
    from .workspace import Workspace

    options, token = job.options, secrets.token_urlsafe(24)
    review = options.review or _review_beside(job.input)
    if isinstance(review, Elsewhere):
        raise InputError(f"{option('review')} must be a file on this machine")
    job.claim([review], files_among(options.surfaces))
    space = Workspace(job)
    state = Interpretation(review, space.geometry, options.name, space.in_frame)
    server = Server(job, space, state, token)
    listener = job.stack.enter_context(_bound(job.given.get("port", 0)))
    port = listener.getsockname()[1]
    url = f"http://{_HOST}:{port}/?token={token}"
    if options.surfaces or space.has_faults_at_hand or state.first_review:
        server.start_search([{}])
    elif state.regions:
        server.start_search(state.regions)
    job.announce({"url": url, "port": port, "token": token, "review": str(review)})
    if job.given.get("browser", True):
        import webbrowser

        threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()

    class Stoppable(uvicorn.Server):  # type: ignore[name-defined]
        def handle_exit(self, *signal: object) -> None:
            server.work.cancel()
            self.should_exit = True

    quiet = {"log_config": None, "access_log": False, "lifespan": "off", "ws": "none"}
    Stoppable(uvicorn.Config(server.app, timeout_graceful_shutdown=_ENDING_SECONDS, **quiet)).run(
        [listener]
    )
    if server.search_thread:
        server.search_thread.join(_ENDING_SECONDS)


def _review_beside(survey: Path) -> Path:
    """Or in the working folder, if the survey's own takes no file."""
    is_near = not isinstance(survey, Elsewhere) and os.access(survey.parent, os.W_OK)
    name = f"{survey.stem}_review.json"
    return as_path(survey.with_name(name) if is_near else name)


def _bound(port: int) -> socket.socket:
    check_whole("port", port, 0, 65535)
    try:
        return socket.create_server((_HOST, port))
    except OSError as error:
        raise InputError(
            f"cannot listen on port {port}: {error.strerror}; choose another {option('port')}"
        ) from None
