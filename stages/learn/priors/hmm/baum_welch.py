"""Baum-Welch estimates each cell's start and transition probabilities, with the emission likelihoods held fixed."""

import numpy as np

from ....core.arrays import Bools, Floats, Ints, normalise
from ....core.errors import SceneMotionError
from ....core.kernels import kernel

START_PSEUDOCOUNT = 0.1
"""This is added to each state's expected count of starts, so that a sequence may start in any state."""
TRANSITION_PSEUDOCOUNT = 0.02
"""This is added to each expected transition count, so that an unseen transition stays possible."""


@kernel
def expect_batched(
    emissions: Floats, clip_bounds: Ints, states_used: Ints, starts: Floats, transitions: Floats
) -> tuple[Floats, Floats]:
    """Return the expected start and transition counts of every cell, by the scaled forward-backward pass.

    `emissions` holds likelihoods, of shape (cells, slices, states). Clip i spans the slices from `clip_bounds[i]` up to
    `clip_bounds[i + 1]`. Cell c uses only its first `states_used[c]` states. `starts` (cells, states) and `transitions`
    (cells, states, states) are the current probabilities, and the results have their shapes.
    """
    start_counts, transition_counts = np.zeros_like(starts), np.zeros_like(transitions)
    alpha, scale = np.empty(emissions.shape[1:]), np.empty(emissions.shape[1])
    beta, ahead = np.empty(emissions.shape[2]), np.empty(emissions.shape[2])
    for c in range(len(emissions)):
        n = states_used[c]
        for clip in range(len(clip_bounds) - 1):
            for t in range(clip_bounds[clip], clip_bounds[clip + 1]):
                scale[t] = 0.0
                for j in range(n):
                    total = starts[c, j] if t == clip_bounds[clip] else 0.0
                    for i in range(n if t > clip_bounds[clip] else 0):
                        total += alpha[t - 1, i] * transitions[c, i, j]
                    alpha[t, j] = total * emissions[c, t, j]
                    scale[t] += alpha[t, j]
                for j in range(n):
                    alpha[t, j] /= scale[t]
            beta[:] = 1
            for t in range(clip_bounds[clip + 1] - 1, clip_bounds[clip], -1):
                for j in range(n):
                    ahead[j] = beta[j] * emissions[c, t, j] / scale[t]
                for i in range(n):
                    total = 0.0
                    for j in range(n):
                        total += transitions[c, i, j] * ahead[j]
                        transition_counts[c, i, j] += alpha[t - 1, i] * transitions[c, i, j] * ahead[j]
                    beta[i] = total
            for i in range(n):
                start_counts[c, i] += alpha[clip_bounds[clip], i] * beta[i]
    return start_counts, transition_counts


def expect_pomegranate(
    emissions: Floats, clip_bounds: Ints, states_used: Ints, starts: Floats, transitions: Floats
) -> tuple[Floats, Floats]:
    """Return the same counts as `expect_batched`, computed by pomegranate.

    The library's own `fit` is not used: it would also learn the probability that a clip ends, which means nothing here.
    """
    try:
        import torch
        from pomegranate.distributions import Uniform
        from pomegranate.hmm import DenseHMM
    except ImportError:
        raise SceneMotionError(
            "hmm.engine=pomegranate needs an extra: pip install 'scenemotion[pomegranate]'."
        ) from None
    torch.set_num_threads(1)
    start_counts, transition_counts = np.zeros_like(starts), np.zeros_like(transitions)
    for c, n in enumerate(states_used.tolist()):
        given = (torch.tensor(each) for each in (transitions[c, :n, :n], starts[c, :n], np.ones(n) / n))
        model = DenseHMM([Uniform([0.0], [1.0]) for _ in range(n)], *given, check_data=False).double()
        for clip in np.split(np.log(emissions[c, :, :n]), clip_bounds[1:-1]):
            counts, _, first_posterior, _, _ = model.forward_backward(emissions=torch.tensor(clip[None]))
            start_counts[c, :n] += first_posterior[0].numpy()
            transition_counts[c, :n, :n] += counts[0].numpy()
    return start_counts, transition_counts


ENGINES = {"batched": expect_batched, "pomegranate": expect_pomegranate}


def baum_welch(
    emissions: Floats, clip_bounds: Ints, states_used: Ints, earlier_counts: Floats, iterations: int, engine: str
) -> tuple[Floats, Floats]:
    """Return each cell's start probabilities and expected transition counts after `iterations` rounds.

    `earlier_counts` are transition counts from other footage, which are added in. `expect_batched` describes the other
    arrays.
    """
    in_use = np.arange(emissions.shape[2]) < states_used[:, None]
    starts = normalise(in_use * 1.0)
    transition_counts: Floats = earlier_counts + np.eye(in_use.shape[1]) + 1
    for _ in range(iterations):
        start_counts, transition_counts = ENGINES[engine](
            emissions, clip_bounds, states_used, starts, transition_matrix(transition_counts, in_use)
        )
        starts = normalise(start_counts + START_PSEUDOCOUNT * in_use)
        transition_counts = transition_counts + earlier_counts
    return starts, transition_counts


def transition_matrix(transition_counts: Floats, in_use: Bools) -> Floats:
    """Return transition probabilities from expected counts, with a pseudocount for each state that is `in_use`."""
    return normalise((transition_counts + TRANSITION_PSEUDOCOUNT) * in_use[:, None])
