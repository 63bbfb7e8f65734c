"""Baum-Welch for start and transition probabilities, with the emissions given."""

import numpy as np

from ....core.arrays import Bools, Floats, Ints, normalise
from ....core.errors import SceneMotionError
from ....core.kernels import kernel

START_PSEUDOCOUNT = 0.1
MOVE_PSEUDOCOUNT = 0.02


@kernel
def expect_batched(
    emissions: Floats, edges: Ints, used: Ints, starts: Floats, transitions: Floats
) -> tuple[Floats, Floats]:
    """Expected start and transition counts, by the scaled forward-backward pass.

    Shapes: emissions (cells, t, s) as likelihoods; `edges` parts the clips; each cell has its first `used` states.
    """
    first, moves = np.zeros_like(starts), np.zeros_like(transitions)
    alpha, scale = np.empty(emissions.shape[1:]), np.empty(emissions.shape[1])
    beta, ahead = np.empty(emissions.shape[2]), np.empty(emissions.shape[2])
    for c in range(len(emissions)):
        n = used[c]
        for clip in range(len(edges) - 1):
            for t in range(edges[clip], edges[clip + 1]):
                scale[t] = 0.0
                for j in range(n):
                    total = starts[c, j] if t == edges[clip] else 0.0
                    for i in range(n if t > edges[clip] else 0):
                        total += alpha[t - 1, i] * transitions[c, i, j]
                    alpha[t, j] = total * emissions[c, t, j]
                    scale[t] += alpha[t, j]
                for j in range(n):
                    alpha[t, j] /= scale[t]
            beta[:] = 1
            for t in range(edges[clip + 1] - 1, edges[clip], -1):
                for j in range(n):
                    ahead[j] = beta[j] * emissions[c, t, j] / scale[t]
                for i in range(n):
                    total = 0.0
                    for j in range(n):
                        total += transitions[c, i, j] * ahead[j]
                        moves[c, i, j] += alpha[t - 1, i] * transitions[c, i, j] * ahead[j]
                    beta[i] = total
            for i in range(n):
                first[c, i] += alpha[edges[clip], i] * beta[i]
    return first, moves


def expect_pomegranate(
    emissions: Floats, edges: Ints, used: Ints, starts: Floats, transitions: Floats
) -> tuple[Floats, Floats]:
    """The same from pomegranate. Its own `fit` would also learn when a clip ends, which here means nothing."""
    try:
        import torch
        from pomegranate.distributions import Uniform
        from pomegranate.hmm import DenseHMM
    except ImportError:
        raise SceneMotionError(
            "hmm.engine=pomegranate needs an extra: pip install 'scenemotion[pomegranate]'."
        ) from None
    torch.set_num_threads(1)
    first, moves = np.zeros_like(starts), np.zeros_like(transitions)
    for c, n in enumerate(used.tolist()):
        given = (torch.tensor(each) for each in (transitions[c, :n, :n], starts[c, :n], np.ones(n) / n))
        model = DenseHMM([Uniform([0.0], [1.0]) for _ in range(n)], *given, check_data=False).double()
        for clip in np.split(np.log(emissions[c, :, :n]), edges[1:-1]):
            counts, _, opening, _, _ = model.forward_backward(emissions=torch.tensor(clip[None]))
            first[c, :n] += opening[0].numpy()
            moves[c, :n, :n] += counts[0].numpy()
    return first, moves


ENGINES = {"batched": expect_batched, "pomegranate": expect_pomegranate}


def baum_welch(
    emissions: Floats, edges: Ints, used: Ints, earlier: Floats, iterations: int, engine: str
) -> tuple[Floats, Floats]:
    """Start probabilities and expected transition counts. `earlier` counts, from other footage, are added in."""
    live = np.arange(emissions.shape[2]) < used[:, None]
    starts = normalise(live * 1.0)
    moves: Floats = earlier + np.eye(live.shape[1]) + 1
    for _ in range(iterations):
        first, moves = ENGINES[engine](emissions, edges, used, starts, transition_matrix(moves, live))
        starts = normalise(first + START_PSEUDOCOUNT * live)
        moves = moves + earlier
    return starts, moves


def transition_matrix(moves: Floats, live: Bools) -> Floats:
    """With a little weight on every move, so that none unseen is impossible."""
    return normalise((moves + MOVE_PSEUDOCOUNT) * live[:, None])
