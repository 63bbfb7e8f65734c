from typing import Unpack, cast

import numpy as np

from ...stages.core.errors import SceneMotionError
from ...stages.core.table import Table
from ...stages.evaluate.experiments.dropped_frames import convergence, interest_points
from ...stages.evaluate.experiments.flow import flow_errors
from ...stages.learn.priors.hmm.prior import HmmPrior
from ..io.inputs import open_input
from ..io.writers import PLAIN_SUFFIXES
from ..settings.options import Detector, InputOptions, PathLike
from ..storage.fingerprints import fingerprints_of
from ..workflow.extraction import ExtractionRequest, observe
from ..workflow.headers import header_for
from ..workflow.planning import plan_scan
from ..workflow.scanning import gather
from ..workflow.scenes import scene_for
from .arguments import TableOutput, configured


def experiment(
    kind: str,
    input: PathLike,
    out: PathLike | None = None,
    *,
    scene: PathLike | None = None,
    detector: Detector | None = None,
    **options: Unpack[InputOptions],
) -> Table:
    """Compare motion priors on unlabelled footage: `interest-points`, `convergence`, or the `flow` of a scene's hmm."""
    with configured(options, {"detector.name": detector}) as config:
        output = TableOutput(out, input, scene, suffixes=PLAIN_SUFFIXES)
        recording = open_input(input, config.input)
        footage = recording.need_footage("experiment")
        if config.input.span and kind != "flow":
            raise SceneMotionError(f"The experiment {kind} takes the whole recording; leave out input.span.")
        learned = scene_for(scene, recording) if scene else None
        if kind == "interest-points":
            result = interest_points(footage, config.experiment)
        elif kind == "convergence":
            with output.scratch(config) as scratch:
                found = observe(recording, config, ExtractionRequest(), learned, scratch).detections
                detections = (found.rows if found else recording.need_rows()).whole()
            result = convergence(footage, detections, config.experiment, np.random.default_rng(config.seed))
        elif kind == "flow" and learned:
            hmm = cast(HmmPrior, learned.prior("hmm"))
            result = flow_errors(hmm, gather(plan_scan(recording, config), lambda _: hmm.cuboids))
        else:
            raise SceneMotionError("Choose the experiment interest-points, convergence, or flow with a --scene.")
        settings = config.stamp("seed", "experiment")
        return output.save(result, header_for("experiment", recording, config, settings, *fingerprints_of(scene)))
