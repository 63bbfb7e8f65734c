"""The `mdl` tracker.

It samples paths through each clip's detections, keeps those that explain them best, and joins the clips.

Distances in Eq. 12 are in object sizes, since in pixels the likelihood vanishes a few pixels from a path. With `timed`,
they are measured to where the path is at the detection's time, so that speed counts as well as route. Savings grow with
the number of frames in a clip, so a hypothesis is charged per frame. The paper gives no rule for joining clips;
`stitch` is ours.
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
from ..suppression import unsuppressed
from .interpolation import interpolate_by_template
from .selection import interactions, select

PATH_STEPS = 3
"""A hypothesis is sampled in this many steps forwards and as many backwards, covering a clip's length each way."""
MAX_HYPOTHESES = 1500
"""At most this many hypotheses are sampled in one clip."""
MIN_CLIP_SECONDS = 0.1
"""Hypotheses are sampled over at least this duration, even if a clip's detections span less."""
MIN_CLIP_FRAMES = 4
"""At low frame rates, a clip is lengthened to hold this many frames."""
MIN_CHARGED_FRAMES = 7
"""A hypothesis is charged for at least this many frames, however short its clip is."""
COLOUR_COST_PER_BIN = 0.5
"""The log likelihood that a detection loses per bin of earth mover's distance from the colours of a hypothesis's
seed."""


class MdlSettings(Settings):
    """`track --method mdl`."""

    clip: PositiveFloat = 1.4
    """The duration of a clip, in seconds. Clips overlap by half. Longer clips bridge longer gaps, but sampled paths
    stray further from the objects."""
    samples: int = Field(12, ge=1, le=1000)
    """The number of hypotheses sampled through each detection. More find better paths, and take longer."""
    least_confidence: float = Field(0.3, ge=0, le=1)
    """Detections with a lower calibrated confidence are ignored. Higher gives fewer false tracks, and more misses."""
    input_suppression: float = Field(1.0, gt=0, le=1)
    """Of two boxes whose IoU exceeds this value, the weaker is ignored. Higher keeps more objects that overlap, and
    more of any duplicates that the detector leaves."""
    weigh_by_score: bool = True
    """Whether a detection's saving is proportional to its score, so that weak detections alone make no track. In the
    paper, all detections count equally."""
    model_cost: NonNegativeFloat = 0.15
    """The cost of a hypothesis per frame of the clip: the paper's k1 divided by the frames. Higher drops false tracks,
    and also objects that are seldom detected."""
    error_cost: NonNegativeFloat = 0.1
    """The weight of a detection's misfit to its hypothesis: the paper's k2. Higher accepts only closer detections."""
    falloff: PositiveFloat = 0.4
    """The distance from a hypothesis, in box heights, at which a detection's likelihood has fallen to 1/e. Higher
    tolerates rougher paths, but confuses neighbours."""
    timed: bool = True
    """Whether a detection's distance is measured to where the hypothesis is at that time. The paper measures to the
    path's closest point."""


@dataclass(frozen=True)
class Clip:
    """The detections of one short stretch of time, in time order, with their ground points and box heights."""

    times: Floats
    points: Floats
    sizes: Floats
    histograms: Floats | None
    """Each detection's colour histograms, if there are pictures."""
    weights: Floats
    """The factor on each detection's saving, from 0 to 1."""


def hypotheses(
    clip: Clip, seeds: Ints, prior: MotionPrior, perspective: Perspective, rng: np.random.Generator
) -> Floats:
    """Sample a path through each detection in `seeds`, first forwards and then backwards in time.

    Return the paths' positions at the clip's frames. Shape: (seeds, frames, 2).
    """
    frame_times = np.unique(clip.times)
    step = max(float(np.ptp(clip.times)), MIN_CLIP_SECONDS) / PATH_STEPS
    ahead = sample_paths(prior, perspective, perspective.states(clip.points[seeds]), step, PATH_STEPS, rng)
    behind = sample_paths(
        prior, perspective, perspective.states(ahead[:, 0], (ahead[:, 0] - ahead[:, 1]) / step), step, PATH_STEPS, rng
    )
    paths = np.concatenate([behind[:, :0:-1], ahead], 1)
    result = np.empty((len(seeds), len(frame_times), 2))
    for moment in frame_times:
        own = clip.times[seeds] == moment
        result[own] = resample(moment + step * np.arange(-PATH_STEPS, PATH_STEPS + 1), paths[own], frame_times)
    return result


@kernel
def closest_distances(paths: Floats, points: Floats) -> Floats:
    """Return the distance from each point to the closest vertex of each path. Shape: (paths, points)."""
    xs, ys = points[:, 0].copy(), points[:, 1].copy()
    squares = np.full((len(paths), len(points)), np.inf)
    for i in range(len(paths)):
        for x, y in paths[i]:
            for j in range(len(points)):
                squares[i, j] = min(squares[i, j], (xs[j] - x) ** 2 + (ys[j] - y) ** 2)
    return np.sqrt(squares)


def explain_clip(
    clip: Clip, prior: MotionPrior, perspective: Perspective, settings: MdlSettings, seed: list[int]
) -> Ints:
    """Select a clip's best hypotheses, and return the index of the one that each detection supports, or -1."""
    count = len(clip.times)
    edges = run_edges(clip.times)
    seeds = np.linspace(0, count, min(count * settings.samples, MAX_HYPOTHESES), endpoint=False).astype(np.int64)
    paths = hypotheses(clip, seeds, prior, perspective, np.random.default_rng(seed))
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
    chosen = savings[select(interactions(savings, settings.model_cost * max(len(edges) - 1, MIN_CHARGED_FRAMES)))]
    return np.where(chosen.any(0), chosen.argmax(0), -1) if len(chosen) else np.full(count, -1)


def stitch(count: int, clips: list[slice], explained: list[Ints]) -> Ints:
    """Join the clips' hypotheses into tracks, and return the track of each of `count` detections, or -1.

    `clips` holds each clip's rows, and `explained` its result from `explain_clip`. Hypotheses of successive clips are
    matched by the number of detections that they share. Where two clips overlap, the later one decides from halfway.
    """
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
    """Return each score as a share of the top score, measured from zero, or from the lowest score if that is negative.

    The calibrated confidence is not used, because it rewards boxes that recur, and a false detection on a signpost
    recurs as reliably as a person.
    """
    scores = scores - scores.min(initial=0)
    top = np.quantile(scores, TOP_QUANTILE) if len(scores) else 0
    return np.minimum(scores / top, 1) if top else np.ones(len(scores))


def track_mdl(inputs: TrackerInput, scene: Scene, prior: MotionPrior, mdl: MdlSettings) -> TrackerResult:
    perspective = scene.perspective
    kept = inputs.confidence >= mdl.least_confidence
    boxes = inputs.boxes(perspective)
    kept &= unsuppressed(inputs.detections, boxes, mdl.input_suppression)
    table = inputs.detections[kept]
    sizes = boxes[kept, 3]
    descriptors = None if inputs.descriptors is None else inputs.descriptors[kept]
    # The motion detector's low scores mean a half-hidden object more often than a false one.
    weighed = mdl.weigh_by_score and not inputs.by_motion
    weights = score_weights(scores_of(inputs.detections))[kept] if weighed else np.ones(len(table))
    times = table["time"].to_numpy()
    points = points_of(table)
    half = max(mdl.clip, MIN_CLIP_FRAMES * usual_step(inputs.detections)) / 2
    halves = times // half
    clips = [slice(*np.searchsorted(halves, [index - 1, index + 1])) for index in np.union1d(halves, halves + 1)]
    explained = Parallel()(
        delayed(explain_clip)(
            Clip(times[c], points[c], sizes[c], None if descriptors is None else descriptors[c], weights[c]),
            prior,
            perspective,
            mdl,
            [inputs.seed, n],
        )
        for n, c in enumerate(clips)
    )
    labels = np.full(len(kept), -1)
    labels[kept] = stitch(len(table), clips, explained)
    tracks = postprocess(inputs.detections, labels, perspective)
    if inputs.footage and has_boxes(tracks):
        tracks = renumbered(interpolate_by_template(tracks, inputs.footage))
    return TrackerResult(tracks)
