"""All settings in one tree, and how a flag, a config file and the defaults combine."""

import difflib
from collections.abc import Iterable, Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, Field, NonNegativeInt, ValidationError

from ..stages.core.errors import SceneMotionError
from ..stages.core.settings import Settings
from ..stages.evaluate.counts import CountSettings
from ..stages.evaluate.dropped_frames import ExperimentSettings
from ..stages.evaluate.ground import GroundSettings
from ..stages.extract.background import BackgroundSettings
from ..stages.extract.cuboids import CuboidSettings
from ..stages.extract.detections import DetectorSettings
from ..stages.extract.tracklets import TrackletSettings
from ..stages.generate.walkers import DemoSettings
from ..stages.learn.codebook import CodebookSettings
from ..stages.learn.gaussian import GaussianSettings
from ..stages.learn.hmm import HmmSettings
from ..stages.learn.kde import KdeSettings
from ..stages.learn.layout import LayoutSettings
from ..stages.learn.learning import LearnSettings
from ..stages.predict.anomalies import AnomalySettings
from ..stages.predict.connectivity import ConnectivitySettings
from ..stages.predict.forecast import ForecastSettings
from ..stages.predict.metropolis import MetropolisSettings
from ..stages.predict.simulate import SimulateSettings
from ..stages.track.flow import FlowSettings
from ..stages.track.follow.particle import ParticleSettings
from ..stages.track.follow.template import TemplateSettings
from ..stages.track.groups.settings import GroupSettings
from ..stages.track.mdl.tracker import MdlSettings
from ..stages.track.methods import TrackSettings
from ..stages.track.persistent import PersistentSettings
from ..stages.track.scene.settings import LinkerSettings
from .formats.settings import InputSettings
from .formats.text import parse_yaml, read_yaml


class Config(Settings):
    seed: NonNegativeInt = 0
    """Seeds everything random."""
    jobs: int | None = Field(None, ge=1, le=4096)
    """The most threads to use; by default, one per core. It never changes a result."""
    chunk: float = Field(20.0, ge=0.1)
    """Seconds of footage in one unit of parallel work, which is also the most that a killed run loses per thread."""
    input: InputSettings = Field(default_factory=InputSettings)
    background: BackgroundSettings = Field(default_factory=BackgroundSettings)
    detector: DetectorSettings = Field(default_factory=DetectorSettings)
    tracklets: TrackletSettings = Field(default_factory=TrackletSettings)
    cuboids: CuboidSettings = Field(default_factory=CuboidSettings)
    learn: LearnSettings = Field(default_factory=LearnSettings)
    layout: LayoutSettings = Field(default_factory=LayoutSettings)
    gaussian: GaussianSettings = Field(default_factory=GaussianSettings)
    kde: KdeSettings = Field(default_factory=KdeSettings)
    codebook: CodebookSettings = Field(default_factory=CodebookSettings)
    hmm: HmmSettings = Field(default_factory=HmmSettings)
    simulate: SimulateSettings = Field(default_factory=SimulateSettings)
    connectivity: ConnectivitySettings = Field(default_factory=ConnectivitySettings)
    metropolis: MetropolisSettings = Field(default_factory=MetropolisSettings)
    forecast: ForecastSettings = Field(default_factory=ForecastSettings)
    anomalies: AnomalySettings = Field(default_factory=AnomalySettings)
    track: TrackSettings = Field(default_factory=TrackSettings)
    linker: LinkerSettings = Field(default_factory=LinkerSettings)
    flow: FlowSettings = Field(default_factory=FlowSettings)
    mdl: MdlSettings = Field(default_factory=MdlSettings)
    persistent: PersistentSettings = Field(default_factory=PersistentSettings)
    groups: GroupSettings = Field(default_factory=GroupSettings)
    particle: ParticleSettings = Field(default_factory=ParticleSettings)
    template: TemplateSettings = Field(default_factory=TemplateSettings)
    experiment: ExperimentSettings = Field(default_factory=ExperimentSettings)
    count: CountSettings = Field(default_factory=CountSettings)
    ground: GroundSettings = Field(default_factory=GroundSettings)
    demo: DemoSettings = Field(default_factory=DemoSettings)

    def stamp(self, *names: str) -> dict[str, Any]:
        """These settings as plain data, to record what made an artifact."""
        return self.model_dump(mode="json", include=set(names))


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
    """`--set key=value`, where the value is YAML."""
    result = {}
    for text in assignments:
        key, equals, value = text.partition("=")
        if not equals:
            raise SceneMotionError(f"--set expects key=value, such as kde.horizon=8; found {text!r}.")
        result[key.strip()] = parse_yaml(value, f"--set {key}")
    return result


def resolve(layers: Iterable[tuple[object, Mapping[str, Any]]]) -> Config:
    """Later layers beat earlier ones. Each comes with its source, for messages; keys may be dotted."""
    merged: dict[str, Any] = {}
    config = Config()
    for source, layer in layers:
        if layer:
            merged = _merge(merged, layer, Config)
            config = validate(Config, merged, source)
    return config


def load_layer(config: str | Path | Mapping[str, Any] | None) -> tuple[object, Mapping[str, Any]]:
    if config is None or isinstance(config, Mapping):
        return "config", config or {}
    return config, read_yaml(find_config(config))


def _section(model: type[BaseModel] | None, key: str) -> type[BaseModel] | None:
    kind = model.model_fields[key].annotation if model and key in model.model_fields else None
    return kind if isinstance(kind, type) and issubclass(kind, BaseModel) else None


def lower_keys(data: Mapping[Any, Any]) -> dict[str, Any]:
    return {str(key).strip().lower(): value for key, value in data.items()}


def _choices(kind: Any) -> set[str]:
    """The words of every Literal within a type."""
    return {kind} if isinstance(kind, str) else {word for each in get_args(kind) for word in _choices(each)}


def _as_choice(value: Any, choices: set[str]) -> Any:
    """One of a setting's words in any letter case is that word. Other text, such as a path, keeps its case."""
    if isinstance(value, list):
        return [_as_choice(each, choices) for each in value]
    return value.lower() if isinstance(value, str) and value.lower() in choices else value


def _merge(base: Any, layer: Mapping[Any, Any], model: type[BaseModel] | None) -> dict[str, Any]:
    merged = dict(base) if isinstance(base, dict) else {}
    for name, value in layer.items():
        key, _, rest = str(name).strip().lower().replace("-", "_").partition(".") if model else (str(name), "", "")
        value, section = {rest: value} if rest else value, _section(model, key)
        if isinstance(value, Mapping) or (value is None and section):
            value = _merge(merged.get(key), value or {}, section)
        elif model and key in model.model_fields:
            value = _as_choice(value, _choices(model.model_fields[key].annotation))
        merged[key] = value
    return merged


def _keys(model: type[BaseModel], prefix: str = "") -> Iterable[str]:
    for key in model.model_fields:
        yield prefix + key
        if section := _section(model, key):
            yield from _keys(section, f"{prefix}{key}.")


def validate(model: Any, data: Any, source: object) -> Any:
    """One message for the first thing wrong."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        problem = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    key = ".".join(map(str, problem["loc"]))
    if problem["type"] == "extra_forbidden":
        keys = list(_keys(model))
        elsewhere = [valid for valid in keys if valid.endswith(f".{problem['loc'][-1]}")]
        nearest = elsewhere or difflib.get_close_matches(key, keys, 1, 0)
        raise SceneMotionError(f"{source}: unknown setting {key}; the nearest valid one is {nearest[0]}.")
    reason = problem["msg"].removeprefix("Value error, ")
    found = "" if problem["type"] == "missing" else f" (found {repr(problem['input'])[:60]})"
    raise SceneMotionError(f"{source}: {key or 'the file'}: {reason[0].lower()}{reason[1:]}{found}.")
