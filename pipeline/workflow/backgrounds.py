"""Each period's background, fitted only from the first period that has work left."""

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
"""So few show the empty view, if nothing passes in most of them."""
KEPT_VIEWS = 3
"""Added files may change the last period, and the end of the one before."""


def backgrounds(scan: Scan, done: int) -> Iterator[dict[range, Background]]:
    """By period, a few at a time, for all but the first `done`.

    Each inherits from the last, so the latest views are saved, and work goes on from one of them.
    """
    periods = scan.periods
    views = scan.checkpoints.under("views")
    earlier = None
    start = done
    while 0 < start < len(periods) and not earlier:
        if stored := views.find(start - 1, scan.key_of(periods[start - 1])):
            earlier = from_arrays(EarlierView, stored)
        else:
            start -= 1
    at_once = effective_n_jobs(None)
    settings = scan.config.background
    for first in range(start, len(periods), at_once):
        batch = periods[first : first + at_once]
        fits = [(scan.footage, period, scan.calibration, scan.recording.ignored, settings) for period in batch]
        found = {}
        for index, (period, fitted) in enumerate(zip(batch, list(stream(_fit, fits))), first):
            seconds = filmed_seconds(scan.footage.times, period)
            background, earlier = without_waiting(fitted, earlier, seconds, settings)
            if index >= done:
                found[period] = background
            views.keep(index, scan.key_of(period), to_arrays(earlier))
        yield found
        views.keep_only(range(first + len(batch) - KEPT_VIEWS, len(periods)))


def _fit(
    footage: Footage, period: range, calibration: Calibration, ignored: Regions, settings: BackgroundSettings
) -> Background:
    if period.start == calibration.start:
        return calibration.background
    size = calibration.size
    images = [frame.image for frame in sample_frames(footage, period, min(QUIET_SAMPLES, settings.samples), size)]
    blind = ignored.mask(footage.size, size)
    if settings.samples > QUIET_SAMPLES and not is_mostly_empty(images, blind, settings.noise, calibration.height):
        images = [frame.image for frame in sample_frames(footage, period, settings.samples, size)]
    return Background.fit(images, settings, blind)
