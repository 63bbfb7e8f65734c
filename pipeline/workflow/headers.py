"""The header of each kind of result."""

from collections.abc import Iterable, Sequence

from ...stages.core.timeline import Timeline
from ..io.recording import Recording
from ..settings.config import Config
from ..storage.artifacts import Header
from ..storage.keys import cache_key, detection_sections, detector_fingerprint, scene_sections, track_sections


def header_for(kind: str, recording: Recording, config: Config, sections: Iterable[str], *inputs: object) -> Header:
    """`inputs` are the fingerprints of whatever else it was made from."""
    return Header(
        kind=kind,
        size=recording.size,
        units=recording.units or "px",
        settings=config.stamp(*sections),
        fingerprint=cache_key(recording.fingerprint, detector_fingerprint(config.detector.name), *inputs),
        timeline=recording.timeline,
    )


def detections_header(recording: Recording, config: Config, *inputs: object) -> Header:
    return header_for("detections", recording, config, detection_sections(config.detector.name), *inputs)


def scene_header(recordings: Sequence[Recording], config: Config, *inputs: object) -> Header:
    others = (each.fingerprint for each in recordings[1:])
    header = header_for("scene", recordings[0], config, scene_sections(config.detector.name), *others, *inputs)
    size = next((each.size for each in recordings if each.size), None)
    return header.model_copy(update={"size": size, "timeline": Timeline()})


def tracks_header(recording: Recording, config: Config, *inputs: object) -> Header:
    return header_for("tracks", recording, config, track_sections(config.detector.name, config.track.kind), *inputs)


def events_header(recording: Recording, config: Config, *inputs: object) -> Header:
    sections = track_sections(config.detector.name, config.track.kind) | {"anomalies"}
    return header_for("events", recording, config, sections, *inputs)


def derived_header(kind: str, source: Header, config: Config, *sections: str) -> Header:
    """For something made from a scene alone."""
    return source.model_copy(update={"kind": kind, "settings": config.stamp(*sections)})
