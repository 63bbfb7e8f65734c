"""The clips with labelled crossings, a variant of each, and the scoring of found crossings against the labels."""

import configparser
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Self

import cv2
import numpy as np
import pandas as pd
import yaml
from bench import DATA, OUT

from scenemotion.pipeline.io.formats.video.writer import write_video
from scenemotion.pipeline.io.inputs import open_input
from scenemotion.pipeline.io.settings import InputSettings
from scenemotion.stages.core.matching import best_matching

CLIPS = DATA / "crossings"
MATCH_SECONDS = 1.5
MATCH_SHARE = 0.25
"""A found crossing matches a label within this share of the line's length."""
VARIANT_QUALITY = 18


class Change(NamedTuple):
    """How a variant differs from its clip."""

    mirrored: bool = False
    scale: float = 1.0
    brightness: float = 1.0
    stride: int = 1
    skipped_share: float = 0.0


CHANGES = {
    "mirrored": Change(mirrored=True),
    "half size": Change(scale=0.5),
    "darkened": Change(brightness=0.35),
    "every third frame": Change(stride=3),
    "second half": Change(skipped_share=0.5),
}
"""They are dealt to the clips in turn, in alphabetical order, so that nobody chose which clip gets which."""


class Tally(NamedTuple):
    right: int
    false: int
    missed: int

    @property
    def f1(self) -> float:
        return 200 * self.right / max(2 * self.right + self.false + self.missed, 1)


@dataclass(frozen=True)
class Clip:
    name: str
    footage: Path
    fps: float
    lines: dict[str, list[list[float]]]
    labels: pd.DataFrame
    """The model-labelled crossings: `frame`, `line`, `direction`, `class`, `x`, `y` and `sure`."""

    @classmethod
    def read(cls, folder: Path) -> Self:
        info = configparser.ConfigParser()
        info.read(folder / "seqinfo.ini")
        lines = yaml.safe_load((folder / "zones.yaml").read_text())["lines"]
        footage = next(folder.glob("video.*"), folder / "img1")
        fps = info.getfloat("Sequence", "frameRate")
        return cls(folder.name, footage, fps, lines, pd.read_csv(folder / "crossings.csv"))

    def variant(self, kind: str) -> Self:
        """The changed footage is encoded once, and kept under `out/`."""
        change = CHANGES[kind]
        footage = open_input(self.footage, InputSettings(fps=self.fps)).footage
        numbers = range(int(change.skipped_share * len(footage.times)), len(footage.times), change.stride)
        size = round(footage.size[0] * change.scale), round(footage.size[1] * change.scale)

        def picture(image: np.ndarray) -> np.ndarray:
            return cv2.convertScaleAbs(cv2.flip(image, 1) if change.mirrored else image, alpha=change.brightness)

        def points(given: np.ndarray) -> np.ndarray:
            scaled = np.multiply(given, change.scale)
            return (size[0] - 1, 0) + scaled * (-1, 1) if change.mirrored else scaled

        path = OUT / "variants" / f"{self.name} {kind}.mp4"
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            frames = (each._replace(image=picture(each.image)) for each in footage.frames(numbers, size))
            write_video(path, frames, size, footage.times[numbers], VARIANT_QUALITY)
        labels = self.labels[self.labels["frame"] >= numbers.start].copy()
        labels["frame"] = (labels["frame"] - numbers.start) / change.stride
        labels[["x", "y"]] = points(labels[["x", "y"]].to_numpy(float))
        if change.mirrored:
            labels["direction"] = labels["direction"].replace({"left": "right", "right": "left"})
        lines = {name: points(ends).tolist() for name, ends in self.lines.items()}
        return replace(self, footage=path, fps=self.fps / change.stride, lines=lines, labels=labels)

    def tallies(self, events: pd.DataFrame) -> tuple[Tally, Tally]:
        """The score of `count`'s events, first whatever their class, and then with a wrong class as an error."""
        found = events[events["event"] == "crossing"]
        matched = matched_crossings(found, self.labels, self.lines, self.fps, MATCH_SHARE)
        sure = matched[matched["sure"] == 1]
        plain = Tally(len(sure), len(found) - len(matched), int(self.labels["sure"].sum()) - len(sure))
        misnamed = int((sure["class"] != sure["class_true"]).sum())
        return plain, Tally(plain.right - misnamed, plain.false + misnamed, plain.missed + misnamed)


def close_pairs(found: pd.DataFrame, true: pd.DataFrame, lines: dict, fps: float, share: float) -> pd.DataFrame:
    """The pairs that may match, within this share of the line's length. The true ones' columns end in `_true`."""
    pairs = found.reset_index(names="found").merge(
        true.reset_index(names="label"), on=["line", "direction"], suffixes=("", "_true")
    )
    lengths = pairs["line"].map({name: np.hypot(*np.subtract(*ends)) for name, ends in lines.items()}).astype(float)
    late = (pairs["frame"] - pairs["frame_true"]).abs() / fps / MATCH_SECONDS
    aside = np.hypot(pairs["x"] - pairs["x_true"], pairs["y"] - pairs["y_true"]) / lengths / share
    return pairs.assign(apart=late + aside)[(late <= 1) & (aside <= 1)]


def matched_crossings(found: pd.DataFrame, true: pd.DataFrame, lines: dict, fps: float, share: float) -> pd.DataFrame:
    """Those pairs, one to one."""
    pairs = close_pairs(found, true, lines, fps, share)
    # Any match outweighs all nearness, so the most matches are made, and of those the nearest.
    weights = 2 * len(pairs) + 2 - pairs["apart"]
    return pairs.iloc[best_matching(*(pairs[end].to_numpy() for end in ("found", "label")), weights.to_numpy(float))]


def clips() -> list[Clip]:
    return [Clip.read(folder) for folder in sorted(CLIPS.iterdir()) if folder.is_dir()]


def variant_kinds() -> dict[str, str]:
    """The kind of variant that each clip gets, by the clip's name."""
    return {clip.name: list(CHANGES)[number % len(CHANGES)] for number, clip in enumerate(clips())}
