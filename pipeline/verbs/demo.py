from pathlib import Path
from typing import Unpack

import numpy as np

from ...stages.synthetic.painter import GeneratedFootage
from ...stages.synthetic.walkers import generate_truth
from ..io.formats.video.writer import write_video
from ..io.writers import write_table
from ..settings.options import Options, PathLike
from ..storage.artifacts import Header
from ..workflow.parallel import progress
from .arguments import configured

QUALITY = 18
"""The H.264 constant rate factor of the generated video."""


def demo(out: PathLike, **options: Unpack[Options]) -> Path:
    """Generate `video.mp4` and its `truth.parquet` in a folder. The `demo` settings shape the scene."""
    folder = Path(out)
    with configured(options) as config:
        truth = generate_truth(config.demo, np.random.default_rng(config.seed))
        footage = GeneratedFootage(truth, config.demo, config.seed)
        frames = progress(footage.frames(range(len(footage.times))), "Generating", len(footage.times))
        write_video(folder / "video.mp4", frames, footage.size, footage.times, quality=QUALITY)
        header = Header(
            kind="tracks", size=footage.size, settings=config.stamp("seed", "demo"), fingerprint="generated"
        )
        write_table(folder / "truth.parquet", truth, header)
    return folder
