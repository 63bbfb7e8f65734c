"""Choosing the frames of a video to check for a change of view, from packet sizes alone and without decoding."""

import numpy as np

from .....stages.core.arrays import Array, Ints
from .reader import Video

EARLY_SHARE = 0.9
"""A keyframe is early if it comes within this share of the usual interval. Encoders insert one at a scene change."""
DISSIMILAR_SHARE = 0.1
"""Two consecutive keyframes are dissimilar if their sizes differ by about this share or more."""
LARGE_SHARE = 0.4
"""A non-keyframe is large only if its size exceeds this share of the median keyframe's."""
LARGE_FACTOR = 2
"""A non-keyframe is large only if its size also exceeds this multiple of the usual non-keyframe's."""
USUAL_QUANTILE = 0.9
"""The quantile that defines the usual keyframe interval and the usual size of a non-keyframe."""


def view_change_candidates(video: Video, seconds: float) -> Ints:
    """Return the numbers of the frames to check for a change of view.

    They are one keyframe about every `seconds`, and at most one suspect frame per second: an early keyframe, a keyframe
    whose size is unlike the previous one's, or a large non-keyframe.
    """
    sizes, is_key = video.packet_sizes(range(len(video.times)))
    keys, others = np.union1d(np.flatnonzero(is_key), 0), np.flatnonzero(~is_key)
    regular = keys[np.unique(video.times[keys] // seconds, return_index=True)[1]]

    def strongest(frames: Ints, strengths: Array, threshold: float) -> Ints:
        order = np.argsort(-strengths, kind="stable")[: len(regular) + 1]
        return frames[order[strengths[order] > threshold]]

    intervals = np.diff(keys)
    early = keys[1:][intervals < EARLY_SHARE * np.quantile(intervals, USUAL_QUANTILE)] if len(intervals) else keys[:0]
    unlike = strongest(keys[1:], np.abs(np.diff(np.log(sizes[keys]))), DISSIMILAR_SHARE)
    usual = np.quantile(sizes[others], USUAL_QUANTILE) if len(others) else 0
    large = strongest(others, sizes[others], max(LARGE_SHARE * np.median(sizes[keys]), LARGE_FACTOR * usual))
    hints = np.unique(np.r_[early, unlike, large])
    return np.union1d(regular, hints[np.unique(video.times[hints] // 1, return_index=True)[1]])
