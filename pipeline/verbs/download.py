import logging
import sys
from pathlib import Path
from typing import Unpack

import pooch

from ...stages.core.errors import SceneMotionError
from ..settings.options import Options
from ..storage.networks import DEFAULT_NETWORK, NETWORKS, models_folder
from .arguments import configured

log = logging.getLogger(__name__)


def download(model: str = DEFAULT_NETWORK, **options: Unpack[Options]) -> Path:
    """Fetch a detection network, check it, and return its file. The only verb that reaches the internet.

    It goes to the user's cache, or to the folder that SCENEMOTION_MODELS names. A sound copy is not fetched again.
    """
    if not (known := NETWORKS.get(model.lower().removesuffix(".onnx").replace("_", "-"))):
        raise SceneMotionError(f"There is no model {model!r}; choose from {', '.join(NETWORKS)}.")
    folder = models_folder()
    pooch.get_logger().setLevel(logging.WARNING)
    shows_progress = sys.stderr.isatty() and not options.get("quiet")
    with configured(options):
        log.info("Fetching %s, unless it is there already", known.credit)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            pooch.retrieve(known.url, f"sha256:{known.sha256}", known.file, folder, progressbar=shows_progress)
        except ValueError:
            raise SceneMotionError(
                f"What {known.url} sent has the wrong SHA-256, and was not kept; try again."
            ) from None
        except OSError as error:  # those of the network too
            raise SceneMotionError(
                f"{known.url} could not be saved in {folder} ({error.strerror or type(error).__name__}). Fetch it some "
                "other way and put it there, or name another folder in SCENEMOTION_MODELS."
            ) from None
    return folder / known.file
