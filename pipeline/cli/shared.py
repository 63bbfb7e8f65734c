"""The flags that verbs share, and how results and errors are shown."""

import functools
import gc
import json
import logging
import os
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import click

from ...stages.core.errors import SceneMotionError
from ..storage.paths import mistaken_for_file

Handler = Callable[..., None]

FILE = click.Path()
"""A path that click does not check. The API checks that it exists, so that both give the same message."""

COMMON = [
    click.option("--config", type=FILE, metavar="FILE_OR_PRESET", help="Settings from a YAML file or a preset."),
    click.option("--set", multiple=True, metavar="KEY=VALUE", help="One setting, such as kde.horizon=8. Repeatable."),
    click.option("--jobs", type=click.IntRange(1), metavar="N", help="The most threads to use. Default: all cores."),
    click.option("--scheduler", metavar="ADDRESS", help="Run the parallel work on this Dask scheduler's workers."),
    click.option("--seed", type=click.IntRange(0), metavar="N", help="Seeds everything random."),
    click.option("--quiet", is_flag=True, help="No progress; warnings still show."),
    click.option("--debug", is_flag=True, help="Show the traceback of an error."),
]
READING = [
    click.option("--fps", type=float, help="Frames per second, where the input does not state it."),
    click.option("--size", metavar="WxH", help="The picture's size, where the input does not state it."),
    click.option("--start", metavar="TIME", help="The clock time of the first frame, such as 2024-03-01T08:15:00."),
    click.option("--timezone", metavar="NAME", help="The zone of local times and results, such as Europe/Berlin."),
    click.option("--units", type=click.Choice(["px", "m"]), help="The units of a table's coordinates."),
]

zones = click.option(
    "--zones",
    type=FILE,
    help="A YAML file of lines, zones and regions to ignore. Default: the results' zones.yaml, or the learned gates.",
)
tally = click.option("--tally", type=FILE, help="A manual count of some intervals, to state the accuracy from.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print one flat JSON object.")
detections = click.option("--detections", type=FILE, help="Your own detections for the footage.")
detector = click.option("--detector", metavar="D", help="auto (the default), motion, hog, face, or an .onnx file.")
method = click.option(
    "--method", metavar="M", help="scene (the default), dp, dp-nms, ssp, mdl, persistent, groups, particle or template."
)
span = click.option(
    "--span",
    metavar="START-END",
    help="Only this part: seconds or H:MM:SS from the start, or T08:15-T08:30 by the clock.",
)
prior = click.option("--prior", metavar="P", help="auto, none, global, gaussian, kde, codebook, hmm or nearest.")


def out(help: str) -> Callable[[Handler], Handler]:
    return click.option("--out", type=FILE, required=True, help=help)


def refuse_file_as_folder(out: str | None) -> None:
    if out and (mistake := mistaken_for_file(Path(out))):
        raise SceneMotionError(mistake)


def scene(required: bool = False) -> Callable[[Handler], Handler]:
    return click.option("--scene", type=FILE, required=required, help="A scene from `learn` or `run`.")


class _WarningPrefix(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return ("Warning: " if record.levelno >= logging.WARNING else "") + record.getMessage()


class _RepeatFilter(logging.Filter):
    """Drops repeats of a warning, and of any other message that is marked `once`."""

    def __init__(self) -> None:
        super().__init__()
        self.given: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno < logging.WARNING and not hasattr(record, "once"):
            return True
        is_new = record.getMessage() not in self.given
        self.given.add(record.getMessage())
        return is_new


def verb(name: str, example: str, reads: bool = True) -> Callable[[Handler], click.Command]:
    """Make a command that takes the shared flags, and turns bad input into one message and exit status 2."""

    def decorate(function: Handler) -> click.Command:
        @functools.wraps(function)
        def guarded(debug: bool, **arguments: Any) -> None:
            # BLAS starts its threads on import, before any limit can be put on them.
            os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
            logger = logging.getLogger(__name__.split(".")[0])
            handler = logging.StreamHandler()
            handler.setFormatter(_WarningPrefix())
            handler.addFilter(_RepeatFilter())
            logger.addHandler(handler)
            logger.setLevel(logging.WARNING if arguments["quiet"] else logging.INFO)
            # Collect garbage rarely: importing the numerical libraries makes many objects and no garbage.
            gc.set_threshold(100_000)
            try:
                function(**arguments)
            except SceneMotionError as error:
                if debug:
                    raise
                click.echo(f"Error: {error}", err=True)
                sys.exit(2)
            finally:
                logger.removeHandler(handler)

        command = click.command(name, epilog=f"\b\nExample:\n  scenemotion {name} {example}")(guarded)
        for option in [*(READING if reads else []), *COMMON]:
            option(command)
        return command

    return decorate


def show(facts: Mapping[str, Any], as_json: bool) -> None:
    """Print named values as aligned lines, or as one JSON object."""
    if as_json:
        click.echo(json.dumps(facts))
        return
    width = max(map(len, facts))
    for name, value in facts.items():
        text = (
            f"{value:.3f}"
            if isinstance(value, float)
            else "x".join(map(str, value))
            if isinstance(value, tuple)
            else value
        )
        click.echo(f"{name:<{width}}  {'not stated' if value is None else text}")
