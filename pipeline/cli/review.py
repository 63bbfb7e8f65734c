import signal
from typing import Any

import click

from ... import pipeline as api
from . import shared


@shared.verb("review", "results", reads=False)
@click.argument("folder", type=shared.FILE)
@click.option("--port", type=click.IntRange(0, 65535), metavar="N", help="The port to listen on. Default: a free one.")
@click.option("--browser/--no-browser", default=True, help="Whether to open the page in your browser.")
def command(**arguments: Any) -> None:
    """Open the report of a run or a job, to check and correct its counts.

    What you save there goes into the folder, and the counts follow. It serves this machine only, until Ctrl+C.
    """
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    api.review(**arguments, ready=lambda address: click.echo(f"Review: {address}"))
