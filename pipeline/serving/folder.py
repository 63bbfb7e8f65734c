"""A result folder under review: saving the user's work into it, and keeping its counts up to date."""

import logging
import threading
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...stages.analytics.review.corrections import Corrections
from ...stages.core.arrays import Floats
from ...stages.core.errors import SceneMotionError
from ...stages.core.table import Table
from ..io.formats.text import read_yaml
from ..settings.config import Config, load_layer
from ..settings.corrections import corrections_yaml, read_corrections
from ..settings.options import Options, resolve_options, with_stored_config
from ..settings.zones import as_yaml, read_drawing
from ..storage import names
from ..storage.atomic import write_bytes
from ..storage.notes import Notes, run_folder
from ..storage.paths import reported
from ..storage.stored_rows import Scratch
from ..storage.summary import Summary
from ..workflow.count_files import read_events
from ..workflow.counting import Counting
from ..workflow.indexing import job_above, update_index_above
from ..workflow.playback import clips_beside
from ..workflow.publishing import Published, count_and_report, open_tracks
from ..workflow.runner import locked
from .footage import ServedFootage

log = logging.getLogger(__name__)

COUNTED_FILES = (names.TRACKS, names.SCENE, names.ZONES, names.CORRECTIONS, *names.TALLIES)
"""The folder is counted again whenever one of these files changes, whoever changed it."""

_counting = threading.Lock()
"""Held while counting. The folders of a job share an index, so only one is counted at a time."""


class OutdatedDrawing(SceneMotionError):
    """Raised when the drawing on disk is no longer the one that the page started from."""


@dataclass
class Counts:
    """One count of the folder. Its tracks and events are loaded when first needed."""

    folder: Path
    published: Published
    footage: ServedFootage

    @cached_property
    def counting(self) -> Counting:
        return self.published.counting()

    @cached_property
    def events(self) -> Table:
        return read_events(self.folder / names.COUNTS)


class ReviewedFolder:
    """A folder that is being reviewed. Saving is quick, and recounting runs in another thread so that no edit waits."""

    def __init__(self, path: Path, options: Options, temporary: Path, resources: ExitStack) -> None:
        """Open the folder and bring its counts up to date. `resources` holds what must last as long as the server."""
        self.path, self._temporary = path, temporary
        self._config = _config_of(path, options)
        self._scratch = resources.enter_context(Scratch(temporary / names.TRACKS, self._config.track.section))
        self._saving = threading.RLock()
        self._worker: threading.Thread | None = None
        self._stored: tuple[object, Corrections] = (None, Corrections())
        self._footage: tuple[object, ServedFootage] | None = None
        self.problem = ""
        self._counted: object = self._stamps()
        self.counts = self._count()
        resources.callback(self.finish)

    @property
    def is_counting(self) -> bool:
        return self._worker is not None

    @property
    def corrections(self) -> Corrections:
        """The corrections as they are in the file now."""
        with self._saving:
            if (stamp := self._stamp(names.CORRECTIONS)) != self._stored[0]:
                self._stored = stamp, read_corrections(self.path / names.CORRECTIONS) if stamp else Corrections()
            return self._stored[1]

    def change(self, added: Corrections, removed: Corrections, position: int | None = None) -> None:
        """Add and remove entries in the file as it is now, so that two browser tabs keep each other's work."""
        with self._saving:
            file = self.corrections
            corrections = _without(file.corrections, removed.corrections)
            place = len(corrections) if position is None else position
            corrections[place:place] = added.corrections
            file = Corrections(corrections=corrections, checked=_without(file.checked, removed.checked) + added.checked)
            self._save(names.CORRECTIONS, corrections_yaml(file))
            self._stored = self._stamp(names.CORRECTIONS), file

    def save_drawing(self, drawing: Mapping[str, Any], base: str) -> str:
        """Replace the zones.yaml whose fingerprint is `base`, and return the new file's fingerprint.

        If a shape has only been renamed, its corrections and checks are renamed with it.
        """
        new = read_drawing(drawing)
        with self._saving:
            if run_folder(self.path).fingerprint(names.ZONES) != base:
                raise OutdatedDrawing("The drawing has been saved from elsewhere in the meantime.")
            old = read_drawing(path) if (path := self.path / names.ZONES).is_file() else new
            file = self.corrections
            self._save(names.ZONES, as_yaml(drawing))
            if (renamed := file.renamed(_new_names(old.lines, new.lines), _new_names(old.zones, new.zones))) != file:
                self._save(names.CORRECTIONS, corrections_yaml(renamed))
            return run_folder(self.path).fingerprint(names.ZONES)

    def follow(self, again: bool = False) -> None:
        """Start a recount if a file has changed since the last count, or in any case with `again`."""
        with self._saving:
            self._counted = None if again else self._counted
            if not self._worker and self._stamps() != self._counted:
                self._worker = threading.Thread(target=self._work)
                self._worker.start()

    def finish(self) -> None:
        """Wait until the counts reflect everything that was saved."""
        if worker := self._worker:
            log.info("Finishing the counts of %s", self.path)
            worker.join()

    def _save(self, name: str, data: bytes) -> None:
        """Save a file and start a recount. A file with the user's comments is copied first, since saving drops them."""
        path = self.path / name
        marks = path.read_bytes().count(b"#") if path.is_file() else 0
        if marks and marks > repr(read_yaml(path)).count("#"):
            kept = run_folder(self.path).copy_aside(name)
            log.warning("%s has comments, which saving drops, so it is kept as %s.", path, kept.name)
        write_bytes(path, data)
        self.follow()

    def _work(self) -> None:
        """Count repeatedly, in the worker thread, until the counts match the files."""
        while True:
            with self._saving:
                if (stamps := self._stamps()) == self._counted:
                    self._worker = None
                    return
                self._counted = stamps
            try:
                self.counts, self.problem = self._count(), ""
            except SceneMotionError as error:
                self.problem = str(error)
                log.warning("The counts are out of date: %s", error)
            except Exception as error:  # the page must learn of it, and not wait for ever
                self.problem = f"Counting failed: {error!r}."
                log.exception(self.problem)

    def _count(self) -> Counts:
        with _counting, reported(), ExitStack() as stack:
            with self._saving:  # locking deletes temporary files, so no save may be under way
                stack.enter_context(locked(self.path))
            folder = run_folder(self.path)
            recording = open_tracks(folder, self._config, self._scratch)
            published = count_and_report(folder, recording, self._config, True, bool(job_above(self.path)))
            update_index_above(self.path)
            playback = Notes.read(self.path).playback
            clips = playback.clips or clips_beside(self.path, recording)
        if not self._footage or self._footage[0] != (clips, playback.sources):
            footage = ServedFootage(self.path, clips, playback.sources, self._config.input, self._temporary)
            self._footage = (clips, playback.sources), footage
        return Counts(self.path, published, self._footage[1])

    def _stamps(self) -> list[object]:
        return [self._stamp(name) for name in COUNTED_FILES]

    def _stamp(self, name: str) -> tuple[int, int, int] | None:
        """Return a file's modification time, size and inode, by which a change is noticed, or None if it is missing."""
        try:
            status = (self.path / name).stat()
        except FileNotFoundError:
            return None
        return status.st_mtime_ns, status.st_size, status.st_ino


def _config_of(folder: Path, options: Options) -> Config:
    """Return the run's settings with the `count` settings last used, which `report --set` may have changed."""
    if options.get("config"):
        return resolve_options(options)
    layers = [load_layer(with_stored_config(options, folder).get("config"))]
    if (path := folder / names.COUNTS / names.SUMMARY).is_file():
        with suppress(SceneMotionError):  # counting replaces a damaged summary
            layers.append((path, {"count": Summary.read(path.parent).settings}))
    return resolve_options(options, beneath=layers)


def _new_names(old: Mapping[str, Floats], new: Mapping[str, Floats]) -> dict[str, str]:
    """Map old names to new ones, for the shapes that are now in the same place under another name."""
    names = {points.tobytes(): name for name, points in new.items()}
    moved = {name: points for name, points in old.items() if not np.array_equal(new.get(name, ()), points)}
    return {name: names[points.tobytes()] for name, points in moved.items() if points.tobytes() in names}


def _without(entries: Sequence[Any], removed: Sequence[Any]) -> list[Any]:
    """Remove the last entry equal to each one in `removed`, unless another browser tab has already removed it."""
    kept = list(reversed(entries))
    for entry in removed:
        if entry in kept:
            kept.remove(entry)
    return kept[::-1]
