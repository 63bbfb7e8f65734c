from typing import Any

import click

from ... import pipeline as api
from . import shared


@shared.verb("download", "yolox-nano", reads=False)
@click.argument("model", default="yolox-nano")
def command(**arguments: Any) -> None:
    """Fetch the small network (4 MB) that finds people and vehicles."""
    click.echo(f"The network is in {api.download(**arguments)}")
