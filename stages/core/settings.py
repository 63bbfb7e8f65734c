"""The base of every group of settings."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from pydantic import BaseModel, BeforeValidator, ConfigDict


class Settings(BaseModel):
    """Frozen and strict about keys. A field's docstring is its line in the manual and in default.yaml."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        defer_build=True,
        protected_namespaces=(),
    )


Sections = Mapping[str, type[Settings]]
"""Groups of settings, by their names in a config file."""


def one_of(names: Callable[[], Iterable[str]]) -> Any:
    """Validates a name, in any letter case, against a registry as it stands when the settings are read."""

    def checked(value: Any) -> str:
        if (name := str(value).lower()) not in (known := list(names())):
            raise ValueError(f"input should be {', '.join(map(repr, known[:-1]))} or {known[-1]!r}")
        return name

    return BeforeValidator(checked)


def sections_of(settings: Settings, sections: Iterable[str]) -> dict[str, Any]:
    """The named groups of a whole config, as keyword arguments. What is not passed cannot affect a result."""
    return {name: getattr(settings, name) for name in sections}
