from typing import Any

import click

from ... import pipeline as api
from . import shared


@shared.verb("report", "results", reads=False)
@click.argument("folder", type=shared.FILE)
@shared.zones
@shared.tally
def command(**arguments: Any) -> None:
    """Write report.html again from the files that `run` left in a folder."""
    click.echo(f"Report: {api.report(**arguments)}")
