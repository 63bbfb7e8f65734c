from typing import Any

import click

from ... import pipeline as api
from . import shared


@shared.verb("run", "street.mp4 --out results")
@click.argument("input", type=shared.FILE)
@click.option("--out", type=shared.FILE, help="The folder for the results. A job file may name its own.")
@shared.detections
@shared.detector
@shared.scene()
@shared.method
@shared.prior
@shared.zones
@shared.span
@click.option("--video", metavar="V", help="What the report plays: a small copy, a blur of it, a link, or auto.")
def command(**arguments: Any) -> None:
    """Run every stage on a recording, or on those of a job file.

    Leaves tracks.parquet, scene.npz, counts, anomalies, report.html and config.yaml. Finished stages are reused.
    """
    shared.refuse_file_as_folder(arguments["out"])
    folders = api.run(**arguments)
    for folder in folders:
        click.echo(f"Report: {folder / 'report.html'}")
    if len(folders) > 1:
        click.echo(f"Index: {folders[0].parent / 'index.html'}")
