"""Which frames of a video are worth a look for a change of view, judged by their packets without decoding any."""

import numpy as np

from .....stages.core.arrays import Array, Ints
from .reader import Video

EARLY_SHARE = 0.9
"""An encoder puts in a keyframe early where the picture changes: here, within this share of its longest interval."""
UNLIKE_SHARE = 0.1
"""Two keyframes are unlike if their sizes differ by this share."""
LARGE_SHARE, LARGE_FACTOR, USUAL_QUANTILE = 0.4, 2, 0.9
"""Another frame is large if it has that share of a keyframe's size, and so many times that quantile of the others'."""


def telling_frames(video: Video, seconds: float) -> Ints:
    """A keyframe about every so many seconds; those that are early or unlike the one before; and large other frames."""
    sizes, is_key = video.packet_sizes()
    keys, others = np.union1d(np.flatnonzero(is_key), 0), np.flatnonzero(~is_key)
    regular = keys[np.unique(video.times[keys] // seconds, return_index=True)[1]]

    def strongest(frames: Ints, strengths: Array, least: float) -> Ints:
        order = np.argsort(-strengths, kind="stable")[: len(regular) + 1]
        return frames[order[strengths[order] > least]]

    intervals = np.diff(keys)
    early = keys[1:][intervals < EARLY_SHARE * np.quantile(intervals, USUAL_QUANTILE)] if len(intervals) else keys[:0]
    unlike = strongest(keys[1:], np.abs(np.diff(np.log(sizes[keys]))), UNLIKE_SHARE)
    usual = np.quantile(sizes[others], USUAL_QUANTILE) if len(others) else 0
    large = strongest(others, sizes[others], max(LARGE_SHARE * np.median(sizes[keys]), LARGE_FACTOR * usual))
    hints = np.unique(np.r_[early, unlike, large])
    return np.union1d(regular, hints[np.unique(video.times[hints] // 1, return_index=True)[1]])
