from typing import Any

import click

from ... import pipeline as api
from . import shared


@shared.verb("evaluate", "tracks tracks.txt --truth gt/gt.txt")
@click.argument("kind", type=click.Choice(["tracks", "detections", "counts", "forecast", "anomalies", "foreground"]))
@click.argument("result", type=shared.FILE)
@click.option("--truth", type=shared.FILE, required=True, help="The ground truth; for counts, tracks or a tally.")
@click.option("--benchmark", metavar="NAME", help="Whose distractor rules apply: MOT15, MOT16, MOT17 or MOT20.")
@click.option("--radius", type=click.FloatRange(0, min_open=True), help="For tracks of points, how near a match is.")
@click.option("--curve", type=shared.FILE, help="Write detection rate against false positives per image here.")
@click.option("--targets", type=shared.FILE, help="Score how closely these were followed; --radius defaults to 20.")
@click.option("--zones", type=shared.FILE, help="For counts, if RESULT is tracks: the lines and zones to count at.")
@click.option("--interval", type=float, metavar="SEC", help="For counts, the time per row. Default: the result's.")
@shared.as_json
def command(as_json: bool, **arguments: Any) -> None:
    """Score a result against the truth."""
    shared.show(api.evaluate(**arguments), as_json)
