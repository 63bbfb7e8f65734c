"""Foreground by logarithmic opinion pooling, as Saleemi, Shafique and Shah print it (section 4.2, Eq. 8 to 11).

The density is the paper's: a product of Gaussian kernels on a transition's start, end and duration, with no velocity.
The paper gives neither units nor a threshold. Here each density is divided by the uniform one over the picture and the
horizon, the colours' term is their likelihood ratio, and the threshold is a setting.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from ..core.arrays import Floats, Image, Ints, sum_by
from ..core.footage import Size

NODES_PER_BANDWIDTH = 4
"""The ends of transitions are rounded to a lattice this fine, which moves each by at most an eighth of a bandwidth."""
MIN_DENSITY_RATIO = 1e-9
"""The floor on a density over the uniform one, which keeps its logarithm finite."""


@dataclass(frozen=True)
class TransitionDensity:
    """The samples and bandwidths of the paper's p(X, Y, tau), and the threshold of its foreground."""

    samples: Floats
    """The centroid's x and y before and after each transition, in pixels, and the seconds between. Shape: (n, 5)."""
    weights: Floats
    """The weight of each sample. They sum to one."""
    bandwidths: Floats
    """The standard deviation of the kernel along each column of `samples`."""
    horizon: float
    """The longest transition, in seconds."""
    period: float
    """The seconds between frames."""
    threshold: float
    """The amount that is subtracted from the pooled log odds."""


class OpinionPool:
    """Pools each frame's colours with the previous frame's mask. Give it every frame once, in order."""

    def __init__(self, density: TransitionDensity, picture: Size, size: Size) -> None:
        """`picture` is the size of the footage, and `size` that of the masks."""
        self.threshold = density.threshold
        self.colour_pixels = 0
        axes = [
            _lattice(density.samples[:, column], density.bandwidths[column], picture[column % 2], size[column % 2])
            for column in range(4)
        ]
        (start_x, start_y, end_x, end_y), kernels = zip(*axes)
        self.from_x, self.from_y, self.to_x, self.to_y = kernels
        starts = start_y * len(self.from_x) + start_x
        ends = end_y * len(self.to_x) + end_x
        shape = len(self.to_y) * len(self.to_x), len(self.from_y) * len(self.from_x)
        area = size[0] * size[1]
        timely = _gaussian(density.samples[:, 4] - density.period, density.bandwidths[4]) * density.horizon
        self.transitions = scipy.sparse.csr_array((area * density.weights * timely, (ends, starts)), shape)
        self.arrivals = self._on_pixels(sum_by(ends, area * density.weights, shape[0]))
        """Eq. 11: the marginal density of arriving at each pixel."""
        self.log_arrivals = _log(self.arrivals)

    def _on_pixels(self, amounts: Floats) -> Floats:
        """Spread an amount at each node of the ends' lattice over the pixels, by the ends' kernel."""
        return self.to_y.T @ amounts.reshape(len(self.to_y), -1) @ self.to_x

    def carried(self, last: Image) -> Floats:
        """Eq. 10: sum the density of reaching each pixel in one frame over all the pixels of the mask `last`."""
        return self._on_pixels(self.transitions @ (self.from_y @ last @ self.from_x.T).ravel())

    def pooled(self, odds: Floats, last: Image | None) -> Floats:
        """Eq. 8 and 9: pool the colours' log odds with the previous mask, if there is one, into new log odds."""
        if last is not None and (mask_pixels := np.count_nonzero(last)):
            beta = float(mask_pixels / (mask_pixels + self.colour_pixels))
            pooled = (1 - beta) * odds + beta * _log(self.carried(last))
        else:
            pooled = odds
        self.colour_pixels = int(np.count_nonzero(odds > 0))
        return pooled + self.log_arrivals - self.threshold


def _lattice(values: Floats, bandwidth: float, extent: int, pixels: int) -> tuple[Ints, Floats]:
    """Round coordinates to nodes along one axis, which is `extent` long in the footage and `pixels` long in the masks.

    Returns each value's node, and each node's kernel at each pixel of the masks, of shape (nodes, pixels).
    """
    scale = pixels / extent
    spacing = bandwidth / NODES_PER_BANDWIDTH
    nodes, numbers = np.unique(np.rint(values / spacing), return_inverse=True)
    return numbers, _gaussian(np.arange(pixels) + 0.5 - scale * spacing * nodes[:, None], scale * bandwidth)


def _gaussian(offsets: Floats, deviation: float) -> Floats:
    return np.exp(-0.5 * (offsets / deviation) ** 2) / (deviation * np.sqrt(2 * np.pi))


def _log(ratios: Floats) -> Floats:
    return np.log(np.maximum(ratios, MIN_DENSITY_RATIO), dtype=np.float32)
