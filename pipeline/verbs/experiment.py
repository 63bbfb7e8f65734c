from typing import Unpack, cast

import numpy as np

from ...stages.core.errors import SceneMotionError
from ...stages.core.table import Table
from ...stages.evaluate.dropped_frames import convergence, interest_points
from ...stages.evaluate.flow import flow_errors
from ...stages.learn.hmm import HmmPrior
from ..analysis import Analysis, header_for
from ..inputs import open_input
from ..options import InputOptions, PathLike, configured
from ..scenes import scene_for
from .arguments import TableOutput


def experiment(
    kind: str,
    input: PathLike,
    out: PathLike | None = None,
    *,
    scene: PathLike | None = None,
    detector: str | None = None,
    **options: Unpack[InputOptions],
) -> Table:
    """Compare motion priors on unlabelled footage: `interest-points`, `convergence`, or the `flow` of a scene's hmm."""
    with configured(options, {"detector.name": detector}) as config:
        output, recording = (
            TableOutput(out, input, scene, suffixes=(".csv", ".parquet")),
            open_input(input, config.input),
        )
        footage = recording.need_footage("experiment")
        if config.input.span and kind != "flow":
            raise SceneMotionError(f"The experiment {kind} takes the whole recording; leave out input.span.")
        analysis = Analysis(recording, config, scene=scene_for(scene, recording) if scene else None)
        if kind == "interest-points":
            result = interest_points(footage, config.experiment)
        elif kind == "convergence":
            result = convergence(footage, analysis.detections, config.experiment, np.random.default_rng(config.seed))
        elif kind == "flow" and analysis.scene:
            hmm, features = cast(HmmPrior, analysis.scene.prior("hmm")), analysis.features
            result = flow_errors(hmm, features.scanner.gather({"cuboids": features.cuboids(hmm.cuboids)})["cuboids"])
        else:
            raise SceneMotionError("Choose the experiment interest-points, convergence, or flow with a --scene.")
        return output.save(result, header_for("experiment", [recording], config))
