"""The default tracker's model as a scene stores it, with what is needed to apply it to other detections."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...core.cadence import TIME_DIGITS
from ...core.stored import stored_keys
from ...core.table import usual_step, whole_days
from ...learn.learning import RECORDING_PAUSE_SECONDS
from ..inputs import TrackerInput
from .clutter import ClutterModel
from .detections import DetectionEncoding, DetectionSource
from .model import SceneContext, TrackerModel
from .profile import DetectorProfile


@dataclass(frozen=True)
class Stretch:
    """One stretch of the detections that the model was fitted to."""

    recording: str
    """The fingerprint of the recording that the stretch is from."""
    shift: float
    """The seconds that were added to the recording's times, to put the stretch on the model's clock."""

    STORED_KEYS = stored_keys("recording shift")


@dataclass(frozen=True)
class FittedTracker:
    """Everything that the default tracker learns from a sample of detections."""

    model: TrackerModel
    encoding: DetectionEncoding
    origin: float
    """The time in the first recording at which the model's clock reads zero."""
    stretches: tuple[Stretch, ...]
    clutter: ClutterModel | None = None
    """The clutter model. It is None for `repair`, which takes every row to be an object."""
    profile: DetectorProfile | None = None
    """How the detector behaves, to recognise its detections later. It is None for `repair`."""

    STORED_KEYS = stored_keys("model encoding origin stretches clutter profile")

    def model_for(self, inputs: TrackerInput, context: SceneContext) -> TrackerModel:
        """Return the model to link `inputs` with.

        It has the colour model only if the inputs have descriptors. Its motion prior is the one that was learned in the
        fit, if that is still held, and otherwise the context's. A prior that the user named gets the full share.
        """
        model = self.model
        appearance = None if inputs.descriptors is None else model.appearance
        local = model.local or context.since(self.origin).motion
        return replace(
            model, appearance=appearance, local=local, local_share=model.local_share if context.learns_motion else 1.0
        )

    def to_store(self) -> Self:
        """Return a copy without the motion prior that was learned in the fit, which a scene's priors replace."""
        return replace(self, model=replace(self.model, local=None))

    def source_of(self, inputs: TrackerInput) -> DetectionSource:
        """Put `inputs` on the model's clock, so that each detection reads maps that were fitted without it."""
        shift = next((each.shift for each in self.stretches if each.recording == inputs.recording), 0.0)
        start = round(inputs.detections["time"].iloc[0] + shift - self.origin, TIME_DIGITS)
        return DetectionSource.of(inputs.detections, inputs.descriptors, self.encoding, start)


@dataclass(frozen=True)
class TrainingSample:
    """Stretches of one or more recordings, laid on one clock to be fitted together."""

    parts: Sequence[TrackerInput]
    """The stretches. No stretch is empty, and those of one recording are adjacent and in time order."""
    shifts: Floats
    """The seconds that were added to each stretch's times."""
    encoding: DetectionEncoding
    source: DetectionSource

    @classmethod
    def of(cls, parts: Sequence[TrackerInput], encoding: DetectionEncoding | None = None) -> Self:
        """Join the stretches. The first recording keeps its times, and each other one follows whole days later."""
        tables = [parts[0].detections]
        shifts = [0.0]
        frames = 0
        for before, part in pairwise(parts):
            table, last = part.detections, tables[-1]
            shift = shifts[-1]
            if part.recording != before.recording or table["time"].iloc[0] <= before.detections["time"].iloc[-1]:
                shift = whole_days(last["time"].iloc[-1] + RECORDING_PAUSE_SECONDS - table["time"].iloc[0])
                seconds = table["time"].iloc[0] + shift - last["time"].iloc[-1]
                pause = round(seconds / usual_step(table) * usual_step(table, "frame")) + 1
                frames = last["frame"].iloc[-1] + pause - table["frame"].iloc[0]
            tables.append(table.assign(frame=table["frame"] + frames, time=table["time"] + shift))
            shifts.append(shift)
        table = pd.concat(tables, ignore_index=True)
        described = [part.descriptors for part in parts if part.descriptors is not None]
        encoding = encoding or DetectionEncoding.of(table)
        source = DetectionSource.of(table, np.concatenate(described) if described else None, encoding)
        clips = np.repeat(np.arange(len(parts)), [len(each) for each in tables])
        return cls(parts, np.array(shifts), encoding, replace(source, clips=clips))

    @property
    def origin(self) -> float:
        """The time in the first recording at which the detections' clock reads zero."""
        return float(self.source.cadence.clock[0])

    def fitted(self, model: TrackerModel) -> FittedTracker:
        stretches = (Stretch(part.recording, shift) for part, shift in zip(self.parts, self.shifts.tolist()))
        return FittedTracker(model, self.encoding, self.origin, tuple(stretches))
