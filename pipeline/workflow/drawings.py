"""Fitting the user's drawing (lines and zones) and ground points to a recording."""

import logging

import numpy as np

from ...stages.analytics.calibration import NoGroundError, estimate_ground
from ...stages.analytics.drawing import Drawing
from ...stages.analytics.events import TURN, movement_kind
from ...stages.analytics.homography import Homography
from ...stages.analytics.viewpoint import is_overhead
from ...stages.core.arrays import Floats
from ...stages.core.errors import SceneMotionError
from ...stages.core.footage import Size
from ...stages.core.table import Table, as_clips, by_track, points_of
from ...stages.learn.layout import extent_of
from ..io.recording import Recording
from ..settings.config import Config
from ..settings.options import Zones
from ..settings.zones import name_of, read_drawing
from ..storage.rows import Rows
from ..storage.stored_rows import Scratch
from .dependencies import batch_rows
from .scenes import ASPECT_TOLERANCE

log = logging.getLogger(__name__)

MAX_FRACTIONAL_COORDINATE = 1.05
"""A drawing whose coordinates all stay within this value is read as fractions of the picture."""
MIN_PICTURE_PIXELS = 8
"""Coordinates are read as fractions only if the picture, or the area of the tracks, is larger than this."""
MAX_OVERHANG = 0.25
"""How far a shape or a ground point may reach beyond the picture without a warning, as a share of it."""
SPEED_OVERLAP_SECONDS = 20.0
"""Windows overlap by this long, because a speed is measured to a track's neighbouring rows."""
MEASURED_ROWS = 100_000
"""The number of rows in the sample on which tracks are measured."""
MIN_ARMS = 3
"""Fewer lines than this are not taken for the arms of a junction."""
NOUNS = {"line": "The line", "zone": "The zone", "ignore": "The region"}


def drawing_for(zones: Zones | None, recording: Recording) -> Drawing:
    """Read the drawing, scale it to the recording's pixels, and warn of each shape that does not fit the picture."""
    if zones is None:
        return Drawing()
    drawing = _rescaled(read_drawing(zones), recording, name_of(zones))
    extent = _extent(recording)
    for shape in drawing.shapes:
        if problem := _describe_misfit(np.array(shape.points), extent, recording.size):
            log.warning(f"{NOUNS[shape.kind]} {shape.name!r} {problem}; was it drawn at another resolution?")
    if len(drawing.lines) >= MIN_ARMS and movement_kind(drawing) != TURN:
        log.warning(
            "Movements are counted between the zones, since there are no fewer zones than lines. "
            f"To count them between the lines, add `arms: [{', '.join(drawing.lines)}]` to {name_of(zones)}."
        )
    return drawing


def with_drawn_ground(config: Config, drawing: Drawing) -> Config:
    """Return the config with the drawing's ground points, which take precedence over those in the settings."""
    return config.model_copy(update={"ground": drawing.ground}) if drawing.ground else config


def with_resolved_view(config: Config, sample: Table) -> Config:
    """Return the config with a `count.view` of `auto` resolved to `overhead` or `side`, from a sample of the tracks."""
    if config.count.view != "auto":
        return config
    view = "overhead" if is_overhead(sample) else "side"
    return config.model_copy(update={"count": config.count.model_copy(update={"view": view})})


def with_ground_positions(tracks: Rows, recording: Recording, config: Config, scratch: Scratch) -> Rows:
    """Add ground positions and speeds to the tracks, if the config has point pairs or asks for an estimated ground."""
    if not (homography := ground_of(tracks, recording, config)):
        return tracks
    windows = tracks.windows(batch_rows(config), SPEED_OVERLAP_SECONDS)
    measured = ((homography.measured(tracks.between(seen)), own) for own, seen in windows)
    return scratch.collect(table[table["frame"].between(*own, "left")] for table, own in measured)


def ground_of(tracks: Rows, recording: Recording, config: Config) -> Homography | None:
    """Return the homography from the config's point pairs, or estimate it from the tracks' boxes if the config asks.

    Return None if there is neither.
    """
    if not config.ground.is_estimated:
        return _checked_homography(recording, config)
    if recording.units == "m":
        log.info("The tracks are in metres already, so no ground is looked for.", extra={"once": True})
        return None
    sample, distance = sample_of(tracks), config.ground.distance
    try:
        if not recording.size:
            raise NoGroundError("the picture's size is not known (--size WxH)")
        overhead = with_resolved_view(config, sample).count.view == "overhead"
        homography = estimate_ground(sample, np.r_[0.0, 0, recording.size], distance and np.array(distance), overhead)
    except NoGroundError as reason:
        advice = "Give four ground points" + ("." if distance else ", or one distance if the view is from overhead.")
        log.warning("There are no metres: the ground cannot be found, since %s. %s", reason, advice)
        return None
    log.info("%s", homography.statement, extra={"once": True})
    if homography.doubt:
        log.warning("The estimated ground is rough, and so are metres and speeds; %s.", homography.doubt)
    return homography


def sample_of(tracks: Rows) -> Table:
    """Return a sample of about `MEASURED_ROWS` rows of the tracks, sorted as by `by_track`."""
    return by_track(as_clips(tracks.sample(MEASURED_ROWS)))


def _checked_homography(recording: Recording, config: Config) -> Homography | None:
    """Return the homography of the config's point pairs. Warn if the points miss the picture or disagree."""
    if not (homography := config.ground.homography):
        return None
    points = np.array(config.ground.pairs)[:, :2]
    misfit = _describe_misfit(points, _extent(recording), recording.size)
    if problem := "looks like shares of the picture" if _are_fractions(points, recording) else misfit:
        log.warning(
            f"The area of the ground points {problem}, so metres and speeds are probably wrong; give its own pixels."
        )
    if homography.doubt:
        message = "The ground points disagree by %.2f m, so metres and speeds are probably wrong; %s."
        log.warning(message, homography.error, homography.doubt)
    elif homography.error is None:
        log.info("Four ground points always fit, so a mistyped one would not show; give a fifth.", extra={"once": True})
    else:
        log.info("The ground fit is off by %.2f m at the given points.", homography.error, extra={"once": True})
    return homography


def _rescaled(drawing: Drawing, recording: Recording, path: object) -> Drawing:
    """Scale a drawing to the recording's pixels, from another resolution or from fractions of the picture."""
    size = recording.size
    if drawing.size and size and drawing.size != size:
        factors = np.divide(size, drawing.size)
        if abs(factors[0] / factors[1] - 1) > ASPECT_TOLERANCE:
            log.warning(
                f"The drawing was made on a picture of another shape, {_as_wxh(drawing.size)}, and is stretched to fit."
            )
        return drawing.scaled(factors)
    if drawing.shapes and _are_fractions(np.concatenate([shape.points for shape in drawing.shapes]), recording):
        if not size:
            raise SceneMotionError(
                f"{path} has only coordinates from 0 to 1, which look like fractions of the picture; "
                "give pixels, or the picture's size with --size WxH."
            )
        log.warning(
            f"The drawing's coordinates, all from 0 to 1, are read as fractions of the {_as_wxh(size)} picture."
        )
        return drawing.scaled(np.array(size, float))
    return drawing


def _as_wxh(size: Size) -> str:
    return f"{size[0]}x{size[1]}"


def _extent(recording: Recording) -> Floats | None:
    """Return the picture as a box. If its size is unknown, return the area that the table's first rows cover."""
    points = points_of(recording.rows.opening) if recording.rows and not recording.size else np.zeros((0, 2))
    return extent_of(points, recording.size, 0) if recording.size or len(points) > 1 else None


def _are_fractions(points: Floats, recording: Recording) -> bool:
    extent = _extent(recording)
    is_wide = extent is not None and extent[2:].max() > MIN_PICTURE_PIXELS and recording.units != "m"
    return bool(is_wide and np.abs(points).max() <= MAX_FRACTIONAL_COORDINATE)


def _describe_misfit(points: Floats, extent: Floats | None, size: Size | None) -> str:
    """Describe how the points fall outside `extent`, or return an empty string if they fit.

    If the picture's `size` is unknown, only a shape that lies wholly outside the area of the tracks is reported.
    """
    if extent is None:
        return ""
    low, high = extent[:2], extent[:2] + extent[2:]
    area = f"the {_as_wxh(size)} picture" if size else "the area of the tracks"
    if (points.max(0) < low).any() or (points.min(0) > high).any():
        return f"lies outside {area}"
    overhang = np.maximum(low - points.min(0), points.max(0) - high)
    if size and (overhang > MAX_OVERHANG * extent[2:]).any():
        return f"reaches far outside {area}"
    return ""
