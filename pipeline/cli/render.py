from typing import Any

import click

from ... import pipeline as api
from . import shared


@shared.verb("render", "street.mp4 --tracks results/tracks.parquet --out overlay.mp4")
@click.argument("input", type=shared.FILE)
@click.option("--tracks", type=shared.FILE, help="The tracks to draw, or with --plain only to blur.")
@shared.out("The video, an .mp4 file.")
@shared.scene()
@click.option("--anomalies", type=shared.FILE, help="Events to mark, from `anomalies` or `run`.")
@click.option("--blur", is_flag=True, help="Blur whatever the tracks, the detector or the foreground show.")
@click.option("--plain", is_flag=True, help="With --blur: draw nothing.")
@shared.span
def command(**arguments: Any) -> None:
    """Draw tracks over their footage, or blur it for sharing.

    Inferred stretches are dashed; with --scene, dots show forecasts. --blur without --tracks draws nothing.
    """
    click.echo(f"Wrote {api.render(**arguments)}")
