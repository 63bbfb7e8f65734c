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
from ...learn.learning import PAUSE_SECONDS
from ..inputs import TrackerInput
from .clutter import Clutter
from .model import Model, SceneContext
from .profile import DetectorProfile
from .rows import Encoding, Source


@dataclass(frozen=True)
class Stretch:
    """A stretch of detections that the model was fitted to."""

    recording: str
    shift: float
    """The seconds that were added to its recording's times, to put it on the model's clock."""

    STORED_KEYS = stored_keys("recording shift")


@dataclass(frozen=True)
class FittedTracker:
    model: Model
    encoding: Encoding
    origin: float
    """The time at which the model's clock reads zero."""
    stretches: tuple[Stretch, ...]
    clutter: Clutter | None = None
    profile: DetectorProfile | None = None
    """These two are None for `repair`, whose rows are all taken to be objects."""

    STORED_KEYS = stored_keys("model encoding origin stretches clutter profile")

    def model_for(self, inputs: TrackerInput, context: SceneContext) -> Model:
        """With colours only if these detections have them, and with the scene's prior unless it learned its own."""
        model = self.model
        appearance = None if inputs.descriptors is None else model.appearance
        local = model.local or context.since(self.origin).motion
        return replace(
            model, appearance=appearance, local=local, local_share=model.local_share if context.learns_motion else 1.0
        )

    def to_store(self) -> Self:
        """Without the motion that it learned while it was fitted, which a scene's priors replace."""
        return replace(self, model=replace(self.model, local=None))

    def source_of(self, inputs: TrackerInput) -> Source:
        """On the model's clock, so that what was learned from an object does not vouch for that object."""
        shift = next((each.shift for each in self.stretches if each.recording == inputs.recording), 0.0)
        start = round(inputs.detections["time"].iloc[0] + shift - self.origin, TIME_DIGITS)
        return Source.of(inputs.detections, inputs.descriptors, self.encoding, start)


@dataclass(frozen=True)
class Sample:
    """Stretches of one or more recordings, laid on one clock to be fitted together."""

    parts: Sequence[TrackerInput]
    """None is empty, and those of one recording follow each other in order."""
    shifts: Floats
    encoding: Encoding
    source: Source

    @classmethod
    def of(cls, parts: Sequence[TrackerInput], encoding: Encoding | None = None) -> Self:
        """The first recording keeps its times, and each of the others follows whole days later."""
        tables = [parts[0].detections]
        shifts = [0.0]
        frames = 0
        for before, part in pairwise(parts):
            table, last = part.detections, tables[-1]
            shift = shifts[-1]
            if part.recording != before.recording or table["time"].iloc[0] <= before.detections["time"].iloc[-1]:
                shift = whole_days(last["time"].iloc[-1] + PAUSE_SECONDS - table["time"].iloc[0])
                seconds = table["time"].iloc[0] + shift - last["time"].iloc[-1]
                pause = round(seconds / usual_step(table) * usual_step(table, "frame")) + 1
                frames = last["frame"].iloc[-1] + pause - table["frame"].iloc[0]
            tables.append(table.assign(frame=table["frame"] + frames, time=table["time"] + shift))
            shifts.append(shift)
        table = pd.concat(tables, ignore_index=True)
        described = [part.descriptors for part in parts if part.descriptors is not None]
        encoding = encoding or Encoding.of(table)
        source = Source.of(table, np.concatenate(described) if described else None, encoding)
        clips = np.repeat(np.arange(len(parts)), [len(each) for each in tables])
        return cls(parts, np.array(shifts), encoding, replace(source, clips=clips))

    @property
    def origin(self) -> float:
        """The time of the first recording at which the rows' clock reads zero."""
        return float(self.source.cadence.clock[0])

    def fitted(self, model: Model) -> FittedTracker:
        stretches = (Stretch(part.recording, shift) for part, shift in zip(self.parts, self.shifts.tolist()))
        return FittedTracker(model, self.encoding, self.origin, tuple(stretches))
