"""The scene, which holds everything that is learned about one camera's field of view."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self, cast

import numpy as np
import pandas as pd

from ..core.arrays import Array, Image
from ..core.errors import SceneMotionError
from ..core.perspective import Perspective
from ..core.prior import LearnedPrior, MotionPrior
from ..core.stored import stored_keys
from ..core.table import BOX, POINT, Table, make_table
from .appearance import NormalAppearance
from .layout import Layout
from .normality import PixelNormality
from .priors.codebook.prior import CodebookPrior
from .priors.constant import ConstantVelocity
from .priors.hmm.prior import HmmPrior
from .priors.kde import KdePrior
from .priors.pool import SPAN_NAMES, Pool, PooledPrior
from .priors.registry import models_for


@dataclass(frozen=True)
class Scene:
    """The layout, the motion priors and the models of normal behaviour of one field of view."""

    layout: Layout
    constant: ConstantVelocity
    history: Table
    """The latest rows of the training tracks, in compact types."""
    learned: Mapping[str, LearnedPrior] = field(default_factory=dict)
    """The priors by name. Each is stored under the key that its row in the registry gives."""
    background: Image | None = None
    """The picture without its moving objects, in BGR, perhaps at a lower resolution than the footage."""
    pool: Pool | None = None
    normality: PixelNormality | None = None
    appearance: NormalAppearance | None = None
    classes: Array | None = None
    """The class names, which the history's column `class` indexes if it has that column. -1 means no class."""
    tracker: object = None
    """The default tracker's model, if the scene was learned from detections. Only that tracker looks inside it."""

    STORED_KEYS = stored_keys("layout constant background pool appearance classes", memory="history", norms="normality")

    @property
    def perspective(self) -> Perspective:
        return self.layout.perspective

    @property
    def priors(self) -> dict[str, MotionPrior]:
        return {"none": self.constant, **self.learned}

    @property
    def kde(self) -> KdePrior | None:
        return cast(KdePrior | None, self.learned.get("kde"))

    @property
    def codebook(self) -> CodebookPrior | None:
        return cast(CodebookPrior | None, self.learned.get("codebook"))

    @property
    def hmm(self) -> HmmPrior | None:
        return cast(HmmPrior | None, self.learned.get("hmm"))

    @property
    def tracks(self) -> Table:
        """The history as a standard table, in `by_track` order."""
        rows = self.history
        boxes, points = rows[BOX].to_numpy(), rows[POINT].to_numpy()
        tracks = make_table(rows["frame"], rows["time"], boxes=boxes, points=points, **rows[["track_id", "clip"]])
        if self.classes is not None:
            tracks["class"] = pd.array([*self.classes, None], "str")[rows["class"].to_numpy()]
        return tracks

    def prior(self, name: str) -> MotionPrior:
        """Return the prior with this name, which may be `auto` or `none`.

        Raise SceneMotionError if the scene lacks it.
        """
        if name == "auto":
            pool = self.pool
            if not pool:
                return PooledPrior([self.constant], np.ones((2, len(SPAN_NAMES), 1)))
            return PooledPrior([self.priors[each] for each in pool.names], pool.weights)
        if name not in self.priors:
            raise SceneMotionError(
                f"The scene holds no {name} prior, only {', '.join(self.priors)}; learn it again with "
                f"--models {','.join(models_for(name))}, or choose another --prior."
            )
        return self.priors[name]

    def with_prior(self, name: str, prior: LearnedPrior) -> Self:
        return replace(self, learned={**self.learned, name: prior})

    def scaled(self, factor: float) -> Self:
        """Return the scene for pictures that are resized by `factor`.

        The tracker's model is dropped, since a detector behaves differently at another resolution.
        """
        return replace(
            self,
            layout=self.layout.scaled(factor),
            history=self.history.assign(**(self.history[POINT + BOX] * factor)),
            learned={name: prior.scaled(factor) for name, prior in self.learned.items()},
            normality=self.normality and self.normality.scaled(factor),
            appearance=self.appearance and self.appearance.scaled(factor),
            tracker=None,
        )
