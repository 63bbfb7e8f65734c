"""The settings of the report."""

from typing import Literal

from pydantic import Field

from ...stages.core.settings import Settings


class ReportSettings(Settings):
    """The footage that the report plays, and the tracks that it holds."""

    video: Literal["auto", "copy", "blur", "link"] = "auto"
    """copy: write a small H.264 copy. blur: the same with people and vehicles blurred, and no sharp picture in the
    report. link: play the input. auto: copy up to ten minutes that browsers would refuse."""
    width: int = Field(640, ge=16, le=8192)
    """The copy's longer side, in pixels."""
    rows: int = Field(1_000_000, ge=100)
    """The most rows of tracks in the report. Of a longer recording it holds all the counts, and a sample of tracks."""
