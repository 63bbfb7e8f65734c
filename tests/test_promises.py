"""What was released keeps working. `stored/N` holds files of format version N, from a generated scene: never remake
them. `stored/interface.txt` lists what has been released: only ever add to it."""

import inspect
from pathlib import Path

import click
import numpy as np
import pandas as pd
import pytest

from scenemotion import pipeline as api
from scenemotion.pipeline.cli import main
from scenemotion.pipeline.options import InputOptions

STORED = Path(__file__).parent / "stored"


def interface():
    context = click.Context(main)
    yield from (f"option {name}" for name in InputOptions.__annotations__)
    for verb in main.list_commands(context):
        parameters = inspect.signature(getattr(api, verb)).parameters.values()
        for place, each in enumerate(parameters):
            yield f"{verb}({each.name})" + (f" at {place}" if each.kind is each.POSITIONAL_OR_KEYWORD else "")
        flags = (flag for each in main.get_command(context, verb).params for flag in each.opts if flag[0] == "-")
        yield from (f"{verb} {flag}" for flag in flags)


def test_every_released_argument_and_flag_remains():
    assert set((STORED / "interface.txt").read_text().splitlines()) - set(interface()) == set()


@pytest.mark.parametrize("prior", ["auto", "none", "global", "gaussian", "kde", "codebook", "hmm"])
@pytest.mark.parametrize("folder", sorted(STORED.glob("[0-9]*")), ids=lambda folder: folder.name)
def test_stored_scenes_tracks_and_settings_still_serve(folder, prior):
    tracks = folder / "tracks.parquet"
    ahead = api.predict(tracks, folder / "scene.npz", prior=prior, config=folder / "config.yaml")
    assert set(ahead["track_id"]) == set(pd.read_parquet(tracks)["track_id"])
    assert np.isfinite(ahead[["x", "y"]].to_numpy()).all()
