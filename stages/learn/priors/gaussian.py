"""The `gaussian` prior has a linear-Gaussian transition in each cell (Jacobs, Dixon and Pless, section 4).

The paper predicts from the position alone, and from frame to frame. This prior also serves forecasts and gaps, so it
takes the incoming velocity too, and chains longer steps. Each cell is fitted about its own centre and shrunk towards
the fit to all cells, since a cell with few examples otherwise gives an unstable fit.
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

MAX_STEPS = 64
"""A prediction chains at most this many steps, which are lengthened if need be."""
MAX_CELLS_PER_SIDE = 48
"""The grid has at most this many cells along the longer side of the picture."""
MIN_PACE_DEVIATION = 0.02
"""This is the floor on the standard deviation of a predicted velocity, in object sizes per second."""


class GaussianSettings(Settings):
    """The `gaussian` prior, and `global`, which is the same model with one cell for the whole picture."""

    cell: PositiveFloat = 1.0
    """The side of a cell, in object sizes. Larger needs less footage, and blurs neighbouring lanes together."""
    step: PositiveFloat = 0.5
    """The seconds that one transition spans. Longer averages out the boxes' jitter, and cuts the corners of turns."""
    shrinkage: NonNegativeFloat = 12.0
    """The weight of the global fit in each cell, as a number of examples. Higher steadies cells that have few examples,
    and makes cells differ less."""
    use_velocity: bool = True
    """Predict from the object's incoming velocity, when that is known, as well as from its position. The paper uses the
    position alone."""


@dataclass(frozen=True)
class LocalGaussian:
    """A linear-Gaussian regression in each cell: outputs ~ N(matrix @ inputs + mean, covariance) (Eq. 2).

    The inputs and outputs may have any dimensions. Every array's first axis is the cell.
    """

    matrices: Floats
    means: Floats
    covariances: Floats

    STORED_KEYS = stored_keys("matrices means covariances")

    @classmethod
    def fit(cls, cells: Ints, count: int, inputs: Floats, outputs: Floats, shrinkage: float, floor: float) -> Self:
        """Fit each of `count` cells by least squares, after adding `shrinkage` examples' worth of all cells' data.

        `cells` gives each example's cell, and `floor` is the smallest standard deviation of an output. The shrinkage is
        the paper's section 4.2.
        """
        joint = np.column_stack([np.ones(len(cells)), inputs, outputs])
        moments = np.stack([sum_by(cells, joint * column[:, None], count) for column in joint.T], 1)
        global_moments = (moments.sum(0) + np.eye(joint.shape[1]) * floor**2) / (len(cells) + floor**2)
        moments = moments + max(shrinkage, 1e-6) * global_moments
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
        """Return the mean and covariance of the outputs for each row of `inputs`, by the model of its cell."""
        return np.matvec(self.matrices[cells], inputs) + self.means[cells], self.covariances[cells]


def locate(grid: Grid, points: Floats) -> tuple[Ints, Floats]:
    """Return each point's cell, and its offset from that cell's centre in cell sides.

    The offset is clipped to the cell, so that a fitted slope is not extrapolated to points outside the grid.
    """
    cells = grid.index(points)
    return cells, np.clip((points - grid.centres()[cells]) / grid.cell, -0.5, 0.5)


@dataclass(frozen=True)
class GaussianPrior:
    """A motion prior that chains location-specific steps of `step` seconds.

    Both of its models predict a step's mean velocity and its final velocity, in object sizes per second.
    """

    grid: Grid
    step: float
    use_velocity: bool
    from_place: LocalGaussian
    """The model whose input is the offset within the cell."""
    from_motion: LocalGaussian
    """The model whose inputs are that offset and the incoming velocity."""

    STORED_KEYS = stored_keys("grid step use_velocity from_place from_motion")

    @classmethod
    def fit(cls, observations: Observations, grid: Grid, settings: GaussianSettings) -> Self:
        step = observations.step * max(round(settings.step / observations.step), 1)
        starts = np.arange(len(observations))
        ends = nearest_rows(observations.tracks, starts, step)
        full_step = np.abs(observations.states.time[ends] - observations.states.time - step) < step / 2
        pairs = observations.between(starts[full_step], ends[full_step])
        cells, offsets = locate(grid, pairs.start.position)
        outputs = np.column_stack([pairs.pace, observations.states.pace[ends[full_step]]])
        shrinkage = settings.shrinkage * step / observations.step  # overlapping transitions are not separate examples
        known = pairs.start.has_velocity
        motion = np.column_stack([offsets, pairs.start.pace])
        return cls(
            grid,
            step,
            settings.use_velocity,
            LocalGaussian.fit(cells, len(grid), offsets, outputs, shrinkage, MIN_PACE_DEVIATION),
            LocalGaussian.fit(cells[known], len(grid), motion[known], outputs[known], shrinkage, MIN_PACE_DEVIATION),
        )

    def scaled(self, factor: float) -> Self:
        return replace(self, grid=self.grid.scaled(factor))

    def predict(self, states: States, dt: Floats) -> Mixture:
        """Propagate the mean from cell to cell, and with it the joint covariance of position and velocity."""
        position = states.position.astype(float)
        pace = states.pace
        covariance = np.zeros((len(dt), 4, 4))
        known = states.has_velocity & self.use_velocity
        remaining = dt.astype(float)
        step_seconds = np.maximum(self.step, dt / MAX_STEPS)
        while len(rows := np.flatnonzero(remaining > 1e-9 * dt)):
            cells, offsets = locate(self.grid, position[rows])
            mean, noise = self.from_motion.predict(cells, np.column_stack([offsets, pace[rows]]))
            no_velocity = ~known[rows]
            mean[no_velocity], noise[no_velocity] = self.from_place.predict(cells[no_velocity], offsets[no_velocity])
            scaling = np.ones((len(rows), 4))
            scaling[:, :2] = (np.minimum(remaining, step_seconds) * states.size)[rows, None]
            jacobian = np.zeros((len(rows), 4, 4))
            jacobian[:, :2, :2] = np.eye(2)
            jacobian[:, :, 2:] = (
                scaling[..., None] * self.from_motion.matrices[cells, :, 2:] * ~no_velocity[:, None, None]
            )
            covariance[rows] = jacobian @ covariance[rows] @ jacobian.mT + noise * outer(scaling)
            position[rows] += mean[:, :2] * scaling[:, :2]
            pace[rows] = mean[:, 2:]
            known[rows] = self.use_velocity
            remaining -= step_seconds
        return Mixture.single(position, covariance[:, :2, :2])


def fit_gaussian(training: Training, gaussian: GaussianSettings) -> Fitted:
    """Fit the prior to all tracks, and a second one without the held-out tracks, on which that one is scored."""
    observations, layout = training.observations, training.layout
    cells = Grid.over(layout.extent, gaussian.cell * layout.perspective.typical, MAX_CELLS_PER_SIDE)
    return Fitted(
        GaussianPrior.fit(observations, cells, gaussian),
        GaussianPrior.fit(observations.where(~observations.held_out), cells, gaussian),
    )


def fit_global(training: Training, gaussian: GaussianSettings) -> Fitted:
    """Fit the paper's baseline, which has one cell for the whole picture (Eq. 1)."""
    return Fitted(GaussianPrior.fit(training.observations, Grid.over(training.layout.extent, 0, 1), gaussian))
