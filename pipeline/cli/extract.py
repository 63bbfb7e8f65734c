from typing import Any

import click

from ... import pipeline as api
from . import shared


@shared.verb("extract", "detections street.mp4 --out detections.parquet")
@click.argument("feature", type=click.Choice(["detections", "tracklets", "cuboids", "foreground"]))
@click.argument("input", type=shared.FILE)
@shared.out("A table; for cuboids, an .npz file; for foreground, a folder.")
@shared.scene()
@shared.detector
@shared.span
def command(**arguments: Any) -> None:
    """Extract one feature from footage."""
    api.extract(**arguments)
    click.echo(f"Wrote {arguments['out']}")
