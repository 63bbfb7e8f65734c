from typing import Any

import click

from ... import pipeline as api
from . import shared


@shared.verb("count", "tracks.parquet --zones zones.yaml --interval 900 --out counts")
@click.argument("tracks", type=shared.FILE)
@shared.out("A folder for the events, the tables made from them, and counts.xlsx.")
@shared.scene()
@shared.zones
@click.option("--interval", type=float, metavar="SEC", help="The time that each row of counts covers, such as 900.")
@click.option("--corrections", type=shared.FILE, help="A corrections.yaml. Default: that of the tracks' own results.")
@shared.tally
def command(**arguments: Any) -> None:
    """Count line crossings, turning movements and zone visits, by class and interval."""
    shared.refuse_file_as_folder(arguments["out"])
    tables = api.count(**arguments)
    totals = ", ".join(f"{tables[name]['count'].sum()} {name}" for name in ("crossings", "visits", "flows"))
    click.echo(f"Wrote {totals} to {arguments['out']}")
