"""Location-specific linear-Gaussian transitions (Jacobs, Dixon and Pless, section 4).

The paper predicts from the position alone, and from frame to frame. This prior also serves forecasts and gaps, so it
takes the incoming velocity too, and chains longer steps. Each cell is fitted about its own centre and shrunk towards
all cells pooled, since sparse cells otherwise give wild fits.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from ...core.arrays import Floats, Ints, outer, sum_by
from ...core.grid import Grid
from ...core.mixture import Mixture
from ...core.prior import States
from ...core.settings import Settings
from ...core.stored import stored_keys
from ...core.table import nearest_rows
from ..training import Fitted, Training
from ..transitions import Observations

MOST_STEPS = 64
MOST_CELLS = 48
"""Along the longer side of the view."""
LEAST_DEVIATION = 0.02
"""Of a pace, in sizes per second."""


class GaussianSettings(Settings):
    """The `gaussian` prior, and `global`, its fit to the whole view."""

    cell: PositiveFloat = 1.0
    """Cell side, in object sizes. Smaller follows finer structure and needs more footage."""
    step: PositiveFloat = 0.5
    """Seconds that one transition spans."""
    shrinkage: NonNegativeFloat = 12.0
    """How many examples' worth of the global fit each cell starts from."""
    use_velocity: bool = True
    """Condition on the incoming velocity when it is known."""


@dataclass(frozen=True)
class LocalGaussian:
    """outputs ~ N(F inputs + mean, covariance), with parameters per cell (Eq. 2), over any state."""

    matrices: Floats
    means: Floats
    covariances: Floats

    STORED_KEYS = stored_keys("matrices means covariances")

    @classmethod
    def fit(cls, cells: Ints, count: int, inputs: Floats, outputs: Floats, shrinkage: float, floor: float) -> Self:
        """Least squares per cell, after adding `shrinkage` examples drawn evenly from everywhere (section 4.2).

        The floor is the least standard deviation of an output.
        """
        joint = np.column_stack([np.ones(len(cells)), inputs, outputs])
        moments = np.stack([sum_by(cells, joint * column[:, None], count) for column in joint.T], 1)
        everywhere = (moments.sum(0) + np.eye(joint.shape[1]) * floor**2) / (len(cells) + floor**2)
        moments = moments + max(shrinkage, 1e-6) * everywhere
        moments /= moments[:, :1, :1]
        mean = moments[:, 0, 1:]
        covariance = moments[:, 1:, 1:] - outer(mean) + floor**2 * np.eye(mean.shape[1])
        split = inputs.shape[1]
        matrices = np.linalg.solve(covariance[:, :split, :split], covariance[:, :split, split:]).mT
        return cls(
            matrices,
            mean[:, split:] - np.matvec(matrices, mean[:, :split]),
            covariance[:, split:, split:] - matrices @ covariance[:, :split, split:],
        )

    def predict(self, cells: Ints, inputs: Floats) -> tuple[Floats, Floats]:
        return np.matvec(self.matrices[cells], inputs) + self.means[cells], self.covariances[cells]


def locate(grid: Grid, points: Floats) -> tuple[Ints, Floats]:
    """Each point's cell and its offset from that cell's centre, in cells. No slope reaches beyond the cell."""
    cells = grid.index(points)
    return cells, np.clip((points - grid.centres()[cells]) / grid.cell, -0.5, 0.5)


@dataclass(frozen=True)
class GaussianPrior:
    """Both models give the next step's mean pace and the pace at its end, in sizes per second."""

    grid: Grid
    step: float
    use_velocity: bool
    from_place: LocalGaussian
    from_motion: LocalGaussian

    STORED_KEYS = stored_keys("grid step use_velocity from_place from_motion")

    @classmethod
    def fit(cls, observations: Observations, grid: Grid, settings: GaussianSettings) -> Self:
        step = observations.step * max(round(settings.step / observations.step), 1)
        starts = np.arange(len(observations))
        ends = nearest_rows(observations.tracks, starts, step)
        whole = np.abs(observations.states.time[ends] - observations.states.time - step) < step / 2
        pairs = observations.between(starts[whole], ends[whole])
        cells, offsets = locate(grid, pairs.start.position)
        outputs = np.column_stack([pairs.pace, observations.states.pace[ends[whole]]])
        shrinkage = settings.shrinkage * step / observations.step  # overlapping transitions are not separate examples
        known = pairs.start.has_velocity
        motion = np.column_stack([offsets, pairs.start.pace])
        return cls(
            grid,
            step,
            settings.use_velocity,
            LocalGaussian.fit(cells, len(grid), offsets, outputs, shrinkage, LEAST_DEVIATION),
            LocalGaussian.fit(cells[known], len(grid), motion[known], outputs[known], shrinkage, LEAST_DEVIATION),
        )

    def scaled(self, factor: float) -> Self:
        return replace(self, grid=self.grid.scaled(factor))

    def predict(self, states: States, dt: Floats) -> Mixture:
        """Step the mean from cell to cell, and the covariance of (position, pace) with it."""
        position = states.position.astype(float)
        pace = states.pace
        covariance = np.zeros((len(dt), 4, 4))
        known = states.has_velocity & self.use_velocity
        remaining = dt.astype(float)
        stride = np.maximum(self.step, dt / MOST_STEPS)
        while len(rows := np.flatnonzero(remaining > 1e-9 * dt)):
            cells, offsets = locate(self.grid, position[rows])
            mean, noise = self.from_motion.predict(cells, np.column_stack([offsets, pace[rows]]))
            blind = ~known[rows]
            mean[blind], noise[blind] = self.from_place.predict(cells[blind], offsets[blind])
            scaling = np.ones((len(rows), 4))
            scaling[:, :2] = (np.minimum(remaining, stride) * states.size)[rows, None]
            jacobian = np.zeros((len(rows), 4, 4))
            jacobian[:, :2, :2] = np.eye(2)
            jacobian[:, :, 2:] = scaling[..., None] * self.from_motion.matrices[cells, :, 2:] * ~blind[:, None, None]
            covariance[rows] = jacobian @ covariance[rows] @ jacobian.mT + noise * outer(scaling)
            position[rows] += mean[:, :2] * scaling[:, :2]
            pace[rows] = mean[:, 2:]
            known[rows] = self.use_velocity
            remaining -= stride
        return Mixture.single(position, covariance[:, :2, :2])


def fit_gaussian(training: Training, gaussian: GaussianSettings) -> Fitted:
    observations, layout = training.observations, training.layout
    cells = Grid.over(layout.extent, gaussian.cell * layout.perspective.typical, MOST_CELLS)
    return Fitted(
        GaussianPrior.fit(observations, cells, gaussian),
        GaussianPrior.fit(observations.where(~observations.held_out), cells, gaussian),
    )


def fit_global(training: Training, gaussian: GaussianSettings) -> Fitted:
    """One cell for the whole view: the paper's baseline (Eq. 1)."""
    return Fitted(GaussianPrior.fit(training.observations, Grid.over(training.layout.extent, 0, 1), gaussian))
