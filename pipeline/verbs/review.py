import logging
import tempfile
import threading
import webbrowser
import zlib
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Unpack

from flask import Flask
from waitress.server import create_server

from ...stages.core.errors import SceneMotionError
from ..serving.site import LOOPBACK, Site
from ..settings.options import Options, PathLike
from ..storage.paths import existing
from .arguments import configured

log = logging.getLogger(__name__)

THREADS = 8
PORTS = range(20_000, 30_000)
"""The default ports. A folder always gets the same one, since a browser stores an unsaved drawing by port."""


def review(
    folder: PathLike,
    *,
    port: int | None = None,
    browser: bool = True,
    ready: Callable[[str], object] | None = None,
    **options: Unpack[Options],
) -> None:
    """Serve the report of a run or a job on the loopback address until interrupted, saving edits into `folder`.

    The page is opened in the default browser unless `browser` is false. `ready` is called with the page's address.
    """
    place = existing(folder)
    with configured(options), ExitStack() as resources:
        site = Site(place, options, Path(resources.enter_context(tempfile.TemporaryDirectory())), resources)
        usual = PORTS[zlib.crc32(bytes(site.root)) % len(PORTS)]
        server = _listening(site.application(), [usual, 0] if port is None else [port])
        resources.callback(server.close)
        address = f"http://{LOOPBACK}:{server.effective_port}{site.first_page}"
        with suppress(KeyboardInterrupt):
            (ready or log.info)(address)
            if browser:  # a browser that runs in the terminal would not return
                threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
            server.run()


def _listening(application: Flask, ports: list[int]) -> Any:
    """Return a server on the first of these ports that is free. Port 0 means any free port."""
    logging.getLogger("waitress").setLevel(logging.ERROR)
    for port in ports:
        with suppress(OSError, OverflowError, ValueError):
            return create_server(application, host=LOOPBACK, port=port, threads=THREADS)
    raise SceneMotionError(f"Port {ports[0]} is in use or not allowed; choose another --port.")
