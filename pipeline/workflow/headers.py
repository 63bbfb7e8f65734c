"""Building the header that is stored with each kind of result."""

from collections.abc import Collection, Sequence

from ...stages.core.timeline import Timeline
from ..io.recording import Recording
from ..settings.config import Config
from ..storage.artifacts import Header
from ..storage.keys import cache_key, detector_fingerprint
from .dependencies import SettingsDump, detection_settings, merged, scene_settings, tracking_settings


def header_of(kind: str, recording: Recording, settings: SettingsDump, key: str) -> Header:
    """Return the header of a result of `recording`, with `key` as its fingerprint."""
    units = recording.units or "px"
    return Header(
        kind=kind, size=recording.size, units=units, settings=settings, fingerprint=key, timeline=recording.timeline
    )


def header_for(kind: str, recording: Recording, config: Config, settings: SettingsDump, *inputs: object) -> Header:
    """Return the header of a verb's result. `inputs` are the fingerprints of its sources other than the recording."""
    if not recording.footage:
        return header_of(kind, recording, settings, cache_key(recording.fingerprint, *inputs))
    key = cache_key(recording.fingerprint, detector_fingerprint(config.detector.name), *inputs)
    return header_of(kind, recording, merged(detection_settings(config), settings), key)


def as_scene_header(header: Header, recordings: Sequence[Recording]) -> Header:
    """Turn a header into a scene's: with the first picture size that any recording states, and with no timeline."""
    size = next((each.size for each in recordings if each.size), None)
    return header.model_copy(update={"kind": "scene", "size": size, "timeline": Timeline()})


def scene_header(recordings: Sequence[Recording], models: Collection[str], config: Config, *inputs: object) -> Header:
    settings = scene_settings(config, models, not all(each.has_tracks for each in recordings))
    others = (each.fingerprint for each in recordings[1:])
    return as_scene_header(header_for("scene", recordings[0], config, settings, *others, *inputs), recordings)


def tracks_header(recording: Recording, config: Config, *inputs: object) -> Header:
    settings = merged(tracking_settings(config), config.stamp("linker", "ground"))
    return header_for("tracks", recording, config, settings, *inputs)


def derived_header(kind: str, source: Header, config: Config, *sections: str) -> Header:
    """Return the header of a result that is made from a scene alone. `source` is the scene's header."""
    return source.model_copy(update={"kind": kind, "settings": config.stamp(*sections)})
