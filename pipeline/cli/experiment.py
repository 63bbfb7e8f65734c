from typing import Any

import click

from ... import pipeline as api
from . import shared


@shared.verb("experiment", "interest-points highway.mp4 --out errors.csv")
@click.argument("kind", type=click.Choice(["interest-points", "convergence", "flow"]))
@click.argument("input", type=shared.FILE)
@shared.out("The table of results.")
@shared.scene()
@shared.detector
def command(**arguments: Any) -> None:
    """Compare motion priors on unlabelled footage.

    interest-points and convergence drop frames and compare global with location-specific prediction. flow gives
    the angular error of a scene's hmm.

    In convergence's table, `several` is the share of moves that took more than one start, and `covered` the share of
    the transitions' ellipsoids that the starts cover.

    In flow's table, the errors are in degrees: of the prediction (`hmm`), of the model `fixed` in time, of `zero` flow,
    of the `last` cuboid, of the cuboids `around` it, and of the state `nearest` to the true flow.
    """
    api.experiment(**arguments)
    click.echo(f"Wrote {arguments['out']}")
