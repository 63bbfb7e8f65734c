"""Pages from the templates in `assets`, with their style and scripts inside."""

import jinja2

from ...stages.core.timeline import elapsed


def render(template: str, **values: object) -> bytes:
    loader = jinja2.PackageLoader(str(__package__), "assets")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["elapsed"] = elapsed
    environment.globals["asset"] = lambda name: loader.get_source(environment, name)[0]
    return environment.get_template(template).render(values).encode(errors="replace")
