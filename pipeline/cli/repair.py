from typing import Any

import click

from ... import pipeline as api
from . import shared


@shared.verb("repair", "bytetrack.txt --fps 30 --out repaired.txt")
@click.argument("tracks", type=shared.FILE)
@shared.out("The repaired tracks.")
@shared.scene()
@shared.prior
def command(**arguments: Any) -> None:
    """Rejoin any tracker's broken tracks and undo its ID switches. Its rows keep their positions."""
    first_rows = api.repair(**arguments, whole=False)
    click.echo(f"Wrote {len(first_rows)} tracks to {arguments['out']}")
