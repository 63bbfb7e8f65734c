"""The review's web application: which requests are allowed, and what is served.

Every address begins with a secret token, so another site's page cannot guess one. The Host and Origin headers are
checked as well, which stops DNS rebinding and cross-site requests even if the token leaks.
"""

import secrets
import threading
from contextlib import ExitStack
from pathlib import Path

from flask import Flask, Response, abort, jsonify, redirect, request, send_file
from pydantic import ValidationError
from werkzeug.exceptions import HTTPException
from werkzeug.http import parse_range_header

from ...stages.core.errors import SceneMotionError
from ..settings.options import Options
from ..storage import names
from ..storage.paths import reported
from ..workflow.indexing import job_in
from .api import CALLS
from .folder import OutdatedDrawing, ReviewedFolder

LOOPBACK = "127.0.0.1"
RESULT_FILES = (
    names.ANOMALIES_CSV,
    names.ZONES,
    names.CORRECTIONS,
    *(f"{names.COUNTS}/{name}" for name in names.COUNT_FILES),
)
MAX_REQUEST_BYTES = 4 * 1024**2
MAX_RANGE_BYTES = 4 * 1024**2
"""The most video in one reply. A browser requests a whole file and then stops reading, which would block a thread."""
HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Site:
    """The web application for one result folder, or for a job with a folder for each recording."""

    def __init__(self, root: Path, options: Options, temporary: Path, resources: ExitStack) -> None:
        self.root, self.token = root.resolve(), secrets.token_urlsafe(24)
        job = None if (root / names.TRACKS).is_file() else job_in(root)
        if not job and not (root / names.TRACKS).is_file():
            raise SceneMotionError(f"{root} holds no results to review; give the --out folder of a `run`.")
        self.members = {each.name for each in job.recordings if not each.failure} if job else None
        self._open = lambda name: ReviewedFolder(root / name, options, temporary, resources)
        self._folders = {} if job else {"": self._open("")}
        self._opening = threading.Lock()

    @property
    def first_page(self) -> str:
        return f"/{self.token}/{names.REPORT if self.members is None else names.INDEX}"

    def application(self) -> Flask:
        app = Flask(__name__, static_folder=None)
        app.config["MAX_CONTENT_LENGTH"] = MAX_REQUEST_BYTES
        app.before_request(self._guard)
        app.after_request(_with_headers)
        app.register_error_handler(HTTPException, lambda error: (jsonify(error=error.description), error.code))
        app.register_error_handler(OutdatedDrawing, lambda error: (jsonify(error=str(error)), 409))
        for kind in (SceneMotionError, ValidationError):
            app.register_error_handler(kind, lambda error: (jsonify(error=str(error)), 400))
        app.add_url_rule(f"/{self.token}/", "first", lambda: redirect(self.first_page))
        app.add_url_rule(f"/{self.token}/<path:path>", "any", reported()(self._serve), methods=["GET", "POST"])
        return app

    def _guard(self) -> None:
        """Refuse a request that has another host or origin, or lacks the token."""
        host, port = request.headers.get("Host", ""), request.environ["SERVER_PORT"]
        if host not in (f"{LOOPBACK}:{port}", f"localhost:{port}"):
            abort(403, "This server answers only at its loopback address.")
        if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            abort(403, "This server answers only its own pages.")
        if not secrets.compare_digest(request.path.split("/")[1].encode(), self.token.encode()):
            abort(403, "Open the address that `scenemotion review` printed; it holds the token.")

    def _serve(self, path: str) -> Response:
        if self.members is not None and path in (names.INDEX, names.COMBINED):
            return self._file(self.root / path)
        member, _, name = ("", "", path) if self.members is None else path.partition("/")
        if name.startswith("api/") and (call := CALLS.get(name.removeprefix("api/"))) and request.method == "POST":
            return jsonify(call(self._folder(member), request.get_json()))
        if request.method == "POST":
            abort(404)
        if name == names.REPORT:
            return self._report(self._folder(member))
        if name in ("clip", "footage"):
            return _footage(self._folder(member), is_described=name == "clip")
        return self._file(self._folder(member).path / name) if name in RESULT_FILES else abort(404)

    def _folder(self, member: str) -> ReviewedFolder:
        with self._opening:
            if member not in self._folders:
                if member not in (self.members or ()) or not self._holds(self.root / member):
                    abort(404)
                self._folders[member] = self._open(member)
            return self._folders[member]

    def _holds(self, path: Path) -> bool:
        """Return whether the path exists, and no symbolic link leads it out of the served folder."""
        return path.exists() and path.resolve().is_relative_to(self.root)

    def _file(self, path: Path) -> Response:
        return send_file(path.resolve(), download_name=path.name) if self._holds(path) else abort(404)

    def _report(self, folder: ReviewedFolder) -> Response:
        """Serve the offline report, with attributes that tell its scripts that they can save."""
        path = folder.path / names.REPORT
        if not self._holds(path):
            abort(404)
        tag = f'<html data-served="{path.stat().st_mtime_ns}"{" data-job" * (self.members is not None)}'
        return Response(path.read_bytes().replace(b"<html", tag.encode(), 1), mimetype="text/html")


def _footage(folder: ReviewedFolder, is_described: bool) -> Response:
    """Serve the video at a time; or with `is_described`, its position in the recording, or null without footage."""
    time, encoded = request.args.get("time", 0.0, float), "encoded" in request.args
    playable = folder.counts.footage.at(time, encoded)
    if is_described:
        return jsonify(playable and playable.clip.model_dump(exclude={"url"}))
    if not playable:
        abort(404)
    if (wanted := parse_range_header(request.headers.get("Range"))) and wanted.ranges[0][0] >= 0:
        first, stop = wanted.ranges[0]
        request.environ["HTTP_RANGE"] = f"bytes={first}-{min(stop or 2**63, first + MAX_RANGE_BYTES) - 1}"
    return send_file(playable.path, "video/webm" if playable.path.suffix.lower() == ".webm" else "video/mp4")


def _with_headers(response: Response) -> Response:
    response.headers.update(HEADERS)
    return response
