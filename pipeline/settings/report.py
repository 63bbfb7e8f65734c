"""The settings of the report."""

from typing import Literal

from pydantic import Field

from ...stages.core.settings import Settings


class ReportSettings(Settings):
    """The footage that the report plays, and the tracks that it holds."""

    video: Literal["auto", "copy", "blur", "link"] = "auto"
    """The video that the report plays. copy: a small H.264 copy. blur: such a copy with people and vehicles blurred,
    and no sharp picture anywhere in the report. link: the input itself. auto: a copy if browsers may not play the input
    and it lasts at most ten minutes, and otherwise a link."""
    width: int = Field(640, ge=16, le=8192)
    """The longer side of the copy, in pixels. A larger copy is sharper, but takes more time and disk space."""
    rows: int = Field(1_000_000, ge=100)
    """The most rows of tracks in the report. A longer recording keeps all its counts, but only a sample of its tracks.
    More rows show more of the tracks, but make the page larger and slower to open."""
