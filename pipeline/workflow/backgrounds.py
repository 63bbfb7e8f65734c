"""Fitting a background model for each period of a recording, starting at the first period that has unfinished work."""

from collections.abc import Iterator

from joblib import effective_n_jobs

from ...stages.core.footage import Footage, filmed_seconds
from ...stages.core.regions import Regions
from ...stages.extract.background import Background, BackgroundSettings
from ...stages.extract.calibration import Calibration, sample_frames
from ...stages.extract.stillness import is_mostly_empty
from ...stages.extract.waiting import EarlierView, without_waiting
from ..storage.packing import from_arrays, to_arrays
from .parallel import stream
from .planning import Scan

QUIET_SAMPLES = 16
"""The number of frames that is enough to estimate the background, if most of them show no object."""
CHECKPOINTED_PERIODS = 3
"""The number of latest periods whose background is checkpointed.

Adding files to a recording may change its last period, and the end of the period before.
"""


def backgrounds(scan: Scan, done: int) -> Iterator[dict[range, Background]]:
    """Yield the backgrounds of all but the first `done` periods, in batches of one period for each worker.

    Each background depends on the previous one. The latest are therefore checkpointed, and the work resumes from the
    nearest checkpoint.
    """
    periods = scan.periods
    saved = scan.checkpoints.under("views")
    earlier = None
    start = done
    while 0 < start < len(periods) and not earlier:
        if stored := saved.find(start - 1, scan.key_of(periods[start - 1])):
            earlier = from_arrays(EarlierView, stored)
        else:
            start -= 1
    batch_size = effective_n_jobs(None)
    settings = scan.config.background
    for first in range(start, len(periods), batch_size):
        batch = periods[first : first + batch_size]
        fits = [(scan.footage, period, scan.calibration, scan.recording.ignored, settings) for period in batch]
        found = {}
        for index, (period, fitted) in enumerate(zip(batch, list(stream(_fit, fits))), first):
            seconds = filmed_seconds(scan.footage.times, period)
            background, earlier = without_waiting(fitted, earlier, seconds, settings)
            if index >= done:
                found[period] = background
            saved.keep(index, scan.key_of(period), to_arrays(earlier))
        yield found
        saved.keep_only(range(first + len(batch) - CHECKPOINTED_PERIODS, len(periods)))


def _fit(
    footage: Footage, period: range, calibration: Calibration, ignored: Regions, settings: BackgroundSettings
) -> Background:
    """Fit one period's background, from only a few frames if those are mostly empty."""
    if period.start == calibration.start:
        return calibration.background
    size = calibration.size
    images = [frame.image for frame in sample_frames(footage, period, min(QUIET_SAMPLES, settings.samples), size)]
    ignored_mask = ignored.mask(footage.size, size)
    if settings.samples > QUIET_SAMPLES and not is_mostly_empty(
        images, ignored_mask, settings.noise, calibration.height
    ):
        images = [frame.image for frame in sample_frames(footage, period, settings.samples, size)]
    return Background.fit(images, settings, ignored_mask)
