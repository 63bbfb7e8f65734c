from pathlib import Path
from typing import Unpack

from ..settings.options import Options, PathLike
from ..storage.paths import existing
from ..workflow.publishing import count_and_report
from .arguments import configured


def report(folder: PathLike, *, zones: PathLike | None = None, **options: Unpack[Options]) -> Path:
    """Write the counts and `report.html` again, from the tracks and the scene in a folder that `run` filled."""
    saved = existing(folder) / "config.yaml"
    if saved.is_file() and not options.get("config"):
        options["config"] = saved
    with configured(options) as config:
        return count_and_report(Path(folder), config, existing(zones) if zones else None)
