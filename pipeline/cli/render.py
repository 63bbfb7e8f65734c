from typing import Any

import click

from ... import pipeline as api
from . import shared


@shared.verb("render", "street.mp4 --tracks results/tracks.parquet --out overlay.mp4")
@click.argument("input", type=shared.FILE)
@click.option("--tracks", type=shared.FILE, required=True, help="The tracks to draw.")
@shared.out("The video, an .mp4 file.")
@shared.scene()
@click.option("--anomalies", type=shared.FILE, help="Events to mark, from `anomalies` or `run`.")
@click.option("--blur", is_flag=True, help="Hide whatever is tracked. What the tracker missed stays visible.")
@shared.span
def command(**arguments: Any) -> None:
    """Draw tracks over their footage. Inferred stretches are dashed; with --scene, dots show forecasts."""
    click.echo(f"Wrote {api.render(**arguments)}")
