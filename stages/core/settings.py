"""The base of every group of settings."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from pydantic import BaseModel, BeforeValidator, ConfigDict


class Settings(BaseModel):
    """A frozen group of settings that rejects unknown keys.

    A field's docstring goes into the manual and default.yaml.
    """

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
    """Return a validator that accepts any of `names()`, in any letter case.

    `names` is called when the settings are read, so it can list a registry that has grown since import.
    """

    def checked(value: Any) -> str:
        if (name := str(value).lower()) not in (known := list(names())):
            raise ValueError(f"input should be {', '.join(map(repr, known[:-1]))} or {known[-1]!r}")
        return name

    return BeforeValidator(checked)


def sections_of(settings: Settings, sections: Iterable[str]) -> dict[str, Any]:
    """Return the named groups of a whole config as keyword arguments, so that no other group can affect a result."""
    return {name: getattr(settings, name) for name in sections}
