from typing import Any

import click

from ... import pipeline as api
from . import shared


@shared.verb("track", "street.mp4 --detections boxes.csv --out tracks.csv")
@click.argument("input", type=shared.FILE)
@shared.out("The tracks: .parquet, .csv, .txt for MOTChallenge, or .xml for CVAT.")
@shared.detections
@shared.detector
@shared.scene()
@shared.method
@shared.prior
@click.option("--targets", type=shared.FILE, help="First boxes for particle and template; `last_frame` ends each.")
@click.option("--events", type=shared.FILE, help="groups: write the merges, splits and occlusions here.")
@click.option("--diagram", type=shared.FILE, help="groups: draw the labelled strokes.")
@click.option("--network", type=shared.FILE, help="groups: draw the network's start, or list it all in a .parquet.")
@click.option("--zones", type=shared.FILE, help="A zones file, whose `ignore:` polygons are left out.")
@shared.span
def command(**arguments: Any) -> None:
    """Track objects. With no --scene, one is learned from the input."""
    first_rows = api.track(**arguments, whole=False)
    click.echo(f"Wrote {len(first_rows)} tracks to {arguments['out']}")
