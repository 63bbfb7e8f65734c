"""The command line. Each command parses its flags, calls the API, and prints the result."""

import click

from . import (
    anomalies,
    count,
    demo,
    download,
    evaluate,
    experiment,
    extract,
    info,
    learn,
    map,
    predict,
    render,
    repair,
    report,
    review,
    run,
    simulate,
    track,
)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="scenemotion")
def main() -> None:
    """Learn how things move in a fixed camera's view, and use that to track, forecast and flag the unusual.

    \b
    Example:
      scenemotion run street.mp4 --out results
    """


for module in (
    run,
    review,
    download,
    extract,
    learn,
    track,
    simulate,
    map,
    predict,
    anomalies,
    repair,
    experiment,
    count,
    evaluate,
    report,
    render,
    info,
    demo,
):
    main.add_command(module.command)
