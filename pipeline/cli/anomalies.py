from typing import Any

import click

from ... import pipeline as api
from . import shared


@shared.verb("anomalies", "tonight.mp4 --scene scene.npz --out events.csv")
@click.argument("input", type=shared.FILE)
@shared.scene(required=True)
@shared.out("The events, each with its time span, place, track and reason.")
@click.option("--scores", type=shared.FILE, help="Also write a score for every frame; above 1 is unusual.")
@shared.detections
@shared.prior
@click.option("--events-per-hour", type=float, metavar="N", help="The false alarms that normal footage may raise.")
def command(**arguments: Any) -> None:
    """Find unusual events in footage or in tracks."""
    click.echo(f"Wrote {len(api.anomalies(**arguments))} events to {arguments['out']}")
