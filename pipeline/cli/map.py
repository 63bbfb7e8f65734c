from typing import Any

import click

from ... import pipeline as api
from . import shared


@shared.verb("map", "connectivity --scene scene.npz --from 120,400 --out map.png", reads=False)
@click.argument("kind", type=click.Choice(["entries", "exits", "starts", "arrivals", "reach", "connectivity"]))
@shared.scene(required=True)
@shared.out("A picture or a table.")
@click.option("--from", "start", metavar="X,Y", help="The point that the map is seen from.")
@click.option("--within", type=(float, float), default=(0, 5), metavar="FROM TO", help="reach: seconds ahead.")
@shared.prior
def command(**arguments: Any) -> None:
    """Map where objects come in and leave, where they move, and where they go from a point.

    entries and exits are where tracks begin and end. starts and arrivals are where single steps begin and end, which
    is wherever the traffic is heavy. reach and connectivity show where objects go from the point given with --from.
    """
    api.map(**arguments)
    click.echo(f"Wrote {arguments['out']}")
