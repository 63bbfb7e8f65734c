"""All the settings in one tree, and the rules by which flags, config files and defaults combine."""

from collections.abc import Iterable, Mapping
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, Field, NonNegativeInt, create_model

from ...stages.analytics.anomalies.settings import AnomalySettings
from ...stages.analytics.homography import GroundSettings
from ...stages.analytics.settings import CountSettings
from ...stages.core.errors import SceneMotionError
from ...stages.core.settings import Settings
from ...stages.detect.registry import DETECTORS
from ...stages.detect.settings import DetectorSettings
from ...stages.evaluate.experiments.dropped_frames import ExperimentSettings
from ...stages.extract.background import BackgroundSettings
from ...stages.extract.cuboids import CuboidSettings
from ...stages.extract.tracklets import TrackletSettings
from ...stages.learn.layout import LayoutSettings
from ...stages.learn.learning import LearnSettings
from ...stages.learn.priors.registry import PRIORS
from ...stages.predict.connectivity import ConnectivitySettings
from ...stages.predict.forecast import ForecastSettings
from ...stages.predict.metropolis import MetropolisSettings
from ...stages.predict.simulate import SimulateSettings
from ...stages.synthetic.walkers import DemoSettings
from ...stages.track.registry import TRACKERS, TrackSettings
from ...stages.track.scene.settings import LinkerSettings
from ..io.formats.text import parse_yaml, read_yaml
from ..io.settings import InputSettings
from ..storage.plugins import register_plugins
from .report import ReportSettings
from .validation import section_class, validate


class Config(Settings):
    """The settings sections that always exist. `config_class` adds those of the detectors, priors and trackers."""

    seed: NonNegativeInt = 0
    """The seed of all random choices."""
    jobs: int | None = Field(None, ge=1, le=4096)
    """The most threads to use; by default, one per core. More are faster and use more memory, and never change a
    result."""
    chunk: float = Field(20.0, ge=0.1)
    """The seconds of footage in one unit of parallel work. Longer chunks have less overhead, but share out less evenly
    among threads, and a killed run loses up to one chunk per thread."""
    input: InputSettings = Field(default_factory=InputSettings)
    background: BackgroundSettings = Field(default_factory=BackgroundSettings)
    detector: DetectorSettings = Field(default_factory=DetectorSettings)
    tracklets: TrackletSettings = Field(default_factory=TrackletSettings)
    cuboids: CuboidSettings = Field(default_factory=CuboidSettings)
    learn: LearnSettings = Field(default_factory=LearnSettings)
    layout: LayoutSettings = Field(default_factory=LayoutSettings)
    simulate: SimulateSettings = Field(default_factory=SimulateSettings)
    connectivity: ConnectivitySettings = Field(default_factory=ConnectivitySettings)
    metropolis: MetropolisSettings = Field(default_factory=MetropolisSettings)
    forecast: ForecastSettings = Field(default_factory=ForecastSettings)
    anomalies: AnomalySettings = Field(default_factory=AnomalySettings)
    track: TrackSettings = Field(default_factory=TrackSettings)
    linker: LinkerSettings = Field(default_factory=LinkerSettings)
    experiment: ExperimentSettings = Field(default_factory=ExperimentSettings)
    count: CountSettings = Field(default_factory=CountSettings)
    ground: GroundSettings = Field(default_factory=GroundSettings)
    report: ReportSettings = Field(default_factory=ReportSettings)
    demo: DemoSettings = Field(default_factory=DemoSettings)

    def stamp(self, *names: str) -> dict[str, Any]:
        """Return the named settings or sections as plain data, for cache keys and file headers."""
        return self.model_dump(mode="json", include=set(names))

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle by value: the config's class is created at run time, so another process cannot import it by name."""
        return _restored, (dict(self),)


def config_class() -> type[Config]:
    """Return the full config class: `Config` with the sections of every registered detector, prior and tracker."""
    register_plugins()
    rows = (row.sections for registry in (DETECTORS, PRIORS, TRACKERS) for row in registry.values())
    sections = {name: kind for each in rows for name, kind in each.items() if name not in Config.model_fields}
    return _with_sections(tuple(sections.items()))


@cache
def _with_sections(sections: tuple[tuple[str, type[Settings]], ...]) -> type[Config]:
    added: dict[str, Any] = {name: (kind, Field(default_factory=kind)) for name, kind in sections}
    return create_model("Config", __base__=Config, **added)


def _restored(values: dict[str, Any]) -> Config:
    return config_class().model_construct(**values)


def presets() -> dict[str, Path]:
    root = Path(str(files(f"{__name__.split('.')[0]}.configs")))
    return {path.relative_to(root).with_suffix("").as_posix(): path for path in sorted(root.rglob("*.yaml"))}


def find_config(name: str | Path) -> Path:
    if Path(name).is_file():
        return Path(name)
    known = presets()
    if found := known.get(str(name)) or known.get(f"papers/{name}"):
        return found
    raise SceneMotionError(f"{name} is neither a config file nor a preset; the presets are {', '.join(known)}.")


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Parse the arguments of `--set key=value`, in which each value is YAML."""
    result = {}
    for text in assignments:
        key, equals, value = text.partition("=")
        if not equals:
            raise SceneMotionError(f"--set expects key=value, such as kde.horizon=8; found {text!r}.")
        result[key.strip()] = parse_yaml(value, f"--set {key}")
    return result


def resolve(layers: Iterable[tuple[object, Mapping[str, Any]]]) -> Config:
    """Merge (source, settings) layers into a config.

    Later layers win, keys may be dotted, and errors name the source.
    """
    merged: dict[str, Any] = {}
    whole = config_class()
    config = whole()
    for source, layer in layers:
        if layer:
            merged = _merge(merged, layer, whole)
            config = validate(whole, merged, source)
    return config


def load_layer(config: str | Path | Mapping[str, Any] | None) -> tuple[object, Mapping[str, Any]]:
    """Return a (source, settings) layer from a config file, a preset's name or a mapping."""
    if config is None or isinstance(config, Mapping):
        return "config", config or {}
    return config, read_yaml(find_config(config))


def _choices(kind: Any) -> set[str]:
    """Return the strings of every Literal within a type."""
    return {kind} if isinstance(kind, str) else {word for each in get_args(kind) for word in _choices(each)}


def _as_choice(value: Any, choices: set[str]) -> Any:
    """Lower-case a value that is one of a setting's choices. Other text, such as a path, keeps its case."""
    if isinstance(value, list):
        return [_as_choice(each, choices) for each in value]
    return value.lower() if isinstance(value, str) and value.lower() in choices else value


def _merge(base: Any, layer: Mapping[Any, Any], model: type[BaseModel] | None) -> dict[str, Any]:
    """Merge `layer` into `base` recursively, expanding dotted keys and normalising them against `model`."""
    merged = dict(base) if isinstance(base, dict) else {}
    for name, value in layer.items():
        key, _, rest = str(name).strip().lower().replace("-", "_").partition(".") if model else (str(name), "", "")
        value = {rest: value} if rest else value
        section = section_class(model, key)
        if isinstance(value, Mapping) or (value is None and section):
            value = _merge(merged.get(key), value or {}, section)
        elif model and key in model.model_fields:
            value = _as_choice(value, _choices(model.model_fields[key].annotation))
        merged[key] = value
    return merged
