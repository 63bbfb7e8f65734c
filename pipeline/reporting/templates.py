"""Renders pages from the templates in `assets`, with their style and scripts embedded."""

import base64
import re
from functools import cache

import jinja2

from ...stages.core.timeline import elapsed

RELATIVE_IMPORT = re.compile(r'from "\./([\w-]+\.js)"')


def render(template: str, **values: object) -> bytes:
    return _environment().get_template(template).render(values).encode(errors="replace")


@cache
def _environment() -> jinja2.Environment:
    loader = jinja2.PackageLoader(str(__package__), "assets")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)

    def asset(name: str) -> str:
        return loader.get_source(environment, name)[0]

    scripts = {name: asset(name) for name in loader.list_templates() if name.endswith(".js")}
    environment.filters["elapsed"] = elapsed
    environment.filters["png_url"] = lambda png: "data:image/png;base64," + base64.b64encode(png).decode()
    environment.globals |= {"asset": asset, "import_map": _import_map(scripts)}
    return environment


def _import_map(scripts: dict[str, str]) -> dict[str, dict[str, str]]:
    """Return an import map with each module as a data URL, so that one file holds them all with no bundler.

    Relative imports are rewritten to the bare names that the map defines.
    """
    texts = {name: RELATIVE_IMPORT.sub(r'from "\1"', text) + f"//# sourceURL={name}" for name, text in scripts.items()}
    encoded = {name: base64.b64encode(text.encode()).decode() for name, text in texts.items()}
    return {"imports": {name: f"data:text/javascript;base64,{text}" for name, text in encoded.items()}}
