"""Sample paths through each clip's detections, keep those that explain them best, and stitch the clips.

Eq. 12 measures in object sizes, since in pixels it vanishes a few pixels from a path. It also measures to where the
path is at the detection's time (`timed`), so that speed counts as well as route. Savings grow with the frames in a
clip, so a hypothesis is charged by the frame. The paper gives no rule for joining clips; `stitch` is ours.
"""

from dataclasses import dataclass

import numpy as np
from joblib import Parallel, delayed
from pydantic import Field, NonNegativeFloat, PositiveFloat

from ...core.appearance import earth_movers
from ...core.arrays import Floats, Ints, length, run_edges
from ...core.kernels import kernel
from ...core.matching import best_matching
from ...core.perspective import Perspective
from ...core.prior import MotionPrior
from ...core.settings import Settings
from ...core.table import has_boxes, points_of, scores_of, usual_step
from ...extract.tracklets import resample
from ...learn.scene import Scene
from ...predict.simulate import sample_paths
from ..confidence import TOP_QUANTILE
from ..inputs import TrackerInput, TrackerResult
from ..postprocess import postprocess, renumbered
from .interpolation import interpolate_by_template
from .selection import interactions, select

STEPS = 3
"""Of a hypothesis each way, over a clip's length."""
MOST_HYPOTHESES = 1500
LEAST_CLIP_SECONDS = 0.1
LEAST_CLIP_STEPS = 4
LEAST_CHARGED_FRAMES = 7
"""A hypothesis costs as much in a shorter clip as in one of so many frames."""
COLOUR_COST_PER_BIN = 0.5
"""In log likelihood, of the earth mover's distance from a hypothesis's seed."""


class MdlSettings(Settings):
    """`track --method mdl`."""

    clip: PositiveFloat = 1.4
    """Seconds in a clip. Each overlaps the next by half."""
    samples: int = Field(12, ge=1, le=1000)
    """Hypotheses drawn from each detection."""
    least_confidence: float = Field(0.3, ge=0, le=1)
    """Detections below this calibrated confidence are ignored."""
    weigh_by_score: bool = True
    """A detection saves in proportion to its score, so weak ones alone make no track. In the paper all save alike."""
    model_cost: NonNegativeFloat = 0.15
    """What a hypothesis costs, per frame of the clip: the paper's k1, shared out."""
    error_cost: NonNegativeFloat = 0.1
    """The paper's k2."""
    falloff: PositiveFloat = 0.4
    """The distance, in box heights, at which a detection's likelihood has fallen to 1/e."""
    timed: bool = True
    """Measure a detection from where the hypothesis is at its time. The paper takes the path's closest point."""


@dataclass(frozen=True)
class Clip:
    times: Floats
    points: Floats
    sizes: Floats
    histograms: Floats | None
    weights: Floats
    """What explaining each detection is worth, up to 1."""


def hypotheses(clip: Clip, seeds: Ints, prior: MotionPrior, view: Perspective, rng: np.random.Generator) -> Floats:
    """A path through each seed, sampled forwards and then backwards, at the clip's moments: (seeds, moments, 2)."""
    moments = np.unique(clip.times)
    step = max(float(np.ptp(clip.times)), LEAST_CLIP_SECONDS) / STEPS
    ahead = sample_paths(prior, view, view.states(clip.points[seeds]), step, STEPS, rng)
    behind = sample_paths(prior, view, view.states(ahead[:, 0], (ahead[:, 0] - ahead[:, 1]) / step), step, STEPS, rng)
    paths = np.concatenate([behind[:, :0:-1], ahead], 1)
    result = np.empty((len(seeds), len(moments), 2))
    for moment in moments:
        own = clip.times[seeds] == moment
        result[own] = resample(moment + step * np.arange(-STEPS, STEPS + 1), paths[own], moments)
    return result


@kernel
def closest_distances(paths: Floats, points: Floats) -> Floats:
    """From each point to the closest of each path's. Shape: (paths, points)."""
    xs, ys = points[:, 0].copy(), points[:, 1].copy()
    squares = np.full((len(paths), len(points)), np.inf)
    for i in range(len(paths)):
        for x, y in paths[i]:
            for j in range(len(points)):
                squares[i, j] = min(squares[i, j], (xs[j] - x) ** 2 + (ys[j] - y) ** 2)
    return np.sqrt(squares)


def explain_clip(clip: Clip, prior: MotionPrior, view: Perspective, settings: MdlSettings, seed: list[int]) -> Ints:
    """Which of the chosen hypotheses each detection supports, or -1."""
    count = len(clip.times)
    edges = run_edges(clip.times)
    seeds = np.linspace(0, count, min(count * settings.samples, MOST_HYPOTHESES), endpoint=False).astype(np.int64)
    paths = hypotheses(clip, seeds, prior, view, np.random.default_rng(seed))
    moment = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
    distances = length(paths[:, moment] - clip.points) if settings.timed else closest_distances(paths, clip.points)
    likelihoods = np.exp(-distances / (settings.falloff * clip.sizes))  # Eq. 12
    if clip.histograms is not None:
        likelihoods *= np.exp(-COLOUR_COST_PER_BIN * earth_movers(clip.histograms, clip.histograms))[seeds]
    savings = clip.weights * (likelihoods - settings.error_cost * (1 - likelihoods))
    savings *= (savings > 0) & (savings == np.maximum.reduceat(savings, edges[:-1], 1)[:, moment])
    # Of hypotheses with the same candidates, only the best can be worth choosing.
    savings = savings[np.argsort(-savings.sum(1), kind="stable")]
    savings = savings[np.unique(np.packbits(savings > 0, 1), axis=0, return_index=True)[1]]
    chosen = savings[select(interactions(savings, settings.model_cost * max(len(edges) - 1, LEAST_CHARGED_FRAMES)))]
    return np.where(chosen.any(0), chosen.argmax(0), -1) if len(chosen) else np.full(count, -1)


def stitch(count: int, clips: list[slice], explained: list[Ints]) -> Ints:
    """Hypotheses of successive clips that share the most detections are one track. Overlaps are split halfway."""
    labels = np.full(count, -1)
    last = np.full(count, -1)
    used = 0
    previous = slice(0, 0)
    for clip, own in zip(clips, explained):
        names = used + np.arange(own.max(initial=-1) + 1)
        used += len(names)
        shared = (own >= 0) & (last[clip] >= 0)
        pairs, votes = np.unique(np.column_stack([own, last[clip]])[shared], axis=0, return_counts=True)
        matched = pairs[best_matching(pairs[:, 0], pairs[:, 1], votes.astype(float))]
        names[matched[:, 0]] = matched[:, 1]
        last[clip] = np.r_[names, -1][own]
        rows = np.arange(clip.start, clip.stop)
        taken = rows[((rows >= (clip.start + previous.stop) // 2) & (own >= 0)) | (labels[clip] < 0)]
        labels[taken] = last[taken]
        previous = clip
    return labels


def score_weights(scores: Floats) -> Floats:
    """Each score as a share of the top one, counted from zero or from the lowest if that is negative.

    The calibrated confidence would not do: a signpost recurs as well as a person, and so gets as much of it.
    """
    scores = scores - scores.min(initial=0)
    top = np.quantile(scores, TOP_QUANTILE) if len(scores) else 0
    return np.minimum(scores / top, 1) if top else np.ones(len(scores))


def track_mdl(inputs: TrackerInput, scene: Scene, prior: MotionPrior, mdl: MdlSettings) -> TrackerResult:
    view = scene.perspective
    kept = inputs.confidence >= mdl.least_confidence
    table = inputs.detections[kept]
    sizes = inputs.boxes(view)[kept, 3]
    descriptors = None if inputs.descriptors is None else inputs.descriptors[kept]
    # The motion detector's low scores mean a half-hidden object more often than a false one.
    weighed = mdl.weigh_by_score and not inputs.by_motion
    weights = score_weights(scores_of(inputs.detections))[kept] if weighed else np.ones(len(table))
    times = table["time"].to_numpy()
    points = points_of(table)
    half = max(mdl.clip, LEAST_CLIP_STEPS * usual_step(inputs.detections)) / 2
    halves = times // half
    clips = [slice(*np.searchsorted(halves, [index - 1, index + 1])) for index in np.union1d(halves, halves + 1)]
    explained = Parallel()(
        delayed(explain_clip)(
            Clip(times[c], points[c], sizes[c], None if descriptors is None else descriptors[c], weights[c]),
            prior,
            view,
            mdl,
            [inputs.seed, n],
        )
        for n, c in enumerate(clips)
    )
    labels = np.full(len(kept), -1)
    labels[kept] = stitch(len(table), clips, explained)
    tracks = postprocess(inputs.detections, labels, view)
    if inputs.footage and has_boxes(tracks):
        tracks = renumbered(interpolate_by_template(tracks, inputs.footage))
    return TrackerResult(tracks)
