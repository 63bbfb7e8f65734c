from pathlib import Path
from typing import Unpack

import numpy as np

from ...stages.core.errors import SceneMotionError
from ...stages.core.table import Table
from ...stages.predict.forecast import forecast
from ..io import limits
from ..io.inputs import open_input
from ..io.tables import Source
from ..settings.options import InputOptions, PathLike
from ..storage.fingerprints import fingerprint
from ..workflow.headers import header_for
from ..workflow.scenes import scene_for, warn_if_undertrained
from .arguments import TableOutput, configured


def predict(
    tracks: Source,
    scene: PathLike,
    out: PathLike | None = None,
    *,
    horizon: float | None = None,
    step: float | None = None,
    samples: int | None = None,
    prior: str | None = None,
    **options: Unpack[InputOptions],
) -> Table:
    """Forecast each track from its last row, and return the columns `track_id, sample, time, x, y`.

    Each track gets one best guess, unless `samples` asks for that many sampled paths.
    """
    flags = {"forecast.horizon": horizon, "forecast.step": step, "forecast.samples": samples, "forecast.prior": prior}
    with configured(options, flags) as config:
        output = TableOutput(out, tracks, scene, suffixes=(".parquet", ".csv"))
        settings = config.forecast
        if not (steps := round(settings.horizon / settings.step)):
            raise SceneMotionError(f"--horizon {settings.horizon:g} is shorter than --step {settings.step:g}.")
        recording = open_input(tracks, config.input)
        given = recording.need_tracks()
        limits.check(steps * (settings.samples or 1) * given["track_id"].nunique(), limits.ROWS, "rows", "The forecast")
        learned = scene_for(scene, recording)
        warn_if_undertrained(learned, "its forecasts are rough")
        paths = forecast(given, learned, settings, np.random.default_rng(config.seed))
        return output.save(
            paths,
            header_for(
                "forecast", recording, config, config.stamp("seed", "input", "forecast"), fingerprint(Path(scene))
            ),
        )
