import logging
import re
import sys
import time
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path
from typing import Unpack

import pooch
import requests

from ...stages.core.errors import SceneMotionError
from ..settings.options import Options
from ..storage.networks import DEFAULT_NETWORK, NETWORKS, models_folder
from .arguments import configured

log = logging.getLogger(__name__)

ATTEMPTS = 3
PAUSE_SECONDS = 0.5
READABLE = 0o644
"""The downloaded file's mode. It begins as a private temporary file, but other users may share the folder."""
MAX_CAUSE_CHARACTERS = 300


def download(model: str = DEFAULT_NETWORK, **options: Unpack[Options]) -> Path:
    """Fetch a detection network, verify its checksum, and return its path. No other verb reaches the internet.

    The file goes into the user's cache, or the folder that SCENEMOTION_MODELS names. An intact copy is not fetched
    again.
    """
    if not (known := NETWORKS.get(model.lower().removesuffix(".onnx").replace("_", "-"))):
        raise SceneMotionError(f"There is no model {model!r}; choose from {', '.join(NETWORKS)}.")
    folder = models_folder()
    pooch.get_logger().setLevel(logging.WARNING)
    shows_progress = sys.stderr.isatty() and not options.get("quiet")
    with configured(options):
        log.info("Fetching %s, unless it is there already", known.credit)
        for attempt in range(1, ATTEMPTS + 1):
            try:
                folder.mkdir(parents=True, exist_ok=True)
                pooch.retrieve(known.url, f"sha256:{known.sha256}", known.file, folder, progressbar=shows_progress)
                break
            except (OSError, ValueError) as error:  # connection errors are OSErrors, and some are ValueErrors too
                if attempt == ATTEMPTS or not _is_transient(error):
                    raise SceneMotionError(_error_message(error, known.url, folder)) from None
                log.info("The transfer failed; trying again")
                time.sleep(attempt * PAUSE_SECONDS)
        with suppress(PermissionError):  # the file belongs to another user
            (folder / known.file).chmod(READABLE)
    return folder / known.file


def _is_transient(error: Exception) -> bool:
    """Return whether a retry may help, as after a broken transfer, a wrong checksum or a server error."""
    if isinstance(error, requests.HTTPError):
        return error.response is not None and error.response.status_code >= HTTPStatus.INTERNAL_SERVER_ERROR
    broken = requests.ConnectionError, requests.Timeout, requests.exceptions.ChunkedEncodingError
    return isinstance(error, broken) or not isinstance(error, OSError)


def _error_message(error: Exception, url: str, folder: Path) -> str:
    if not isinstance(error, OSError) and "SHA256" in str(error):
        return f"What {url} sent has the wrong SHA-256, and was not kept; try again later."
    cause = re.sub(r"(?<=//)[^/\s]*@", "", str(getattr(error, "strerror", None) or error))  # without a proxy's password
    if "SOCKS" in cause:
        cause = "a SOCKS proxy is set, which needs `pip install PySocks`"
    return (
        f"{url} could not be saved in {folder} ({cause[:MAX_CAUSE_CHARACTERS]}). Fetch it some other way and put it "
        "there, or name another folder in SCENEMOTION_MODELS."
    )
