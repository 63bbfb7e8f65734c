"""Job files: many recordings and cameras, with their settings, in one YAML file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import Field, field_validator

from ...stages.core.errors import SceneMotionError
from ...stages.core.settings import Settings
from ..io.formats.text import read_yaml
from ..storage.paths import existing
from .validation import lower_keys, validate


class Entry(Settings):
    """One recording of a job."""

    input: tuple[Path, ...] = Field(min_length=1)
    """The input. Several files are consecutive parts of one recording."""
    name: str | None = Field(None, pattern=r"^\w[\w .-]{0,100}$", coerce_numbers_to_str=True)
    """The name of the recording's folder under `out`. By default it is the first file's name without its suffix."""
    camera: str | None = Field(None, coerce_numbers_to_str=True)
    """The camera's name. Recordings of one camera share one scene, which is learned from them all."""
    detections: Path | None = None
    scene: Path | None = None
    zones: Path | None = None
    settings: dict[str, Any] = Field(default_factory=dict)

    @field_validator("input", mode="before")
    @classmethod
    def _as_list(cls, value: Any) -> Any:
        return [value] if isinstance(value, str | Path) else value

    def within(self, folder: Path) -> "Entry":
        """Return the entry with its relative paths resolved against `folder`."""
        paths = {key: folder / path for key in ("detections", "scene", "zones") if (path := getattr(self, key))}
        return self.model_copy(update={**paths, "input": tuple(folder / path for path in self.input)})


class Job(Settings):
    out: Path | None = None
    recordings: tuple[Entry, ...] = Field(min_length=1)

    @field_validator("recordings", mode="before")
    @classmethod
    def _as_entries(cls, value: Any) -> Any:
        if not isinstance(value, list):
            return value
        return [lower_keys(each) if isinstance(each, Mapping) else {"input": each} for each in value]


def read_job(path: Path) -> tuple[Job, dict[str, Any]]:
    """Return a job and the settings that its recordings share. A lone `input: FILE` is a job of one, named `.`."""
    data = lower_keys(read_yaml(existing(path)))
    alone = isinstance(data.get("input"), str | list)
    if alone:
        data["recordings"] = [{key: data.pop(key) for key in ("input", "detections", "scene", "zones") if key in data}]
    elif "recordings" not in data:
        raise SceneMotionError(f"{path} names no input or recordings; if it holds settings, pass it with --config.")
    job = validate(Job, {key: data.pop(key) for key in Job.model_fields if key in data}, path)
    names = ["." if alone else entry.name or entry.input[0].stem.strip(".") or "recording" for entry in job.recordings]
    if twice := [name for name in names if names.count(name) > 1]:
        raise SceneMotionError(f"{path} has two recordings named {twice[0]}; give each its own name.")
    entries = [
        entry.within(path.parent).model_copy(update={"name": name}) for entry, name in zip(job.recordings, names)
    ]
    return job.model_copy(update={"out": job.out and path.parent / job.out, "recordings": tuple(entries)}), data
