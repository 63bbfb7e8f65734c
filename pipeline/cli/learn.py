from typing import Any

import click

from ... import pipeline as api
from . import shared


@shared.verb("learn", "monday.mp4 tuesday.mp4 --out scene.npz")
@click.argument("inputs", nargs=-1, required=True, type=shared.FILE)
@shared.out("The scene, an .npz file.")
@click.option("--models", metavar="A,B", help="From gaussian, kde, codebook, hmm and nearest. Default: all.")
@shared.span
@click.option("--update", type=shared.FILE, metavar="OLD.npz", help="A scene to add the inputs to.")
@shared.detector
def command(**arguments: Any) -> None:
    """Learn a scene from footage, tables or extracted features."""
    click.echo(f"Wrote {api.learn(**arguments)}")
