"""Turning movements: their names, their arms, and those of broken tracks."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from junctions import LAYOUTS, any_lens, junction, named_turns
from made import straight
from reviews import sentences

from scenemotion import pipeline as api

CROSSROADS = LAYOUTS["crossroads"]


def square(line, reach=3):
    return (line.mean(0) + reach * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])).tolist()


def by_movement(turns):
    return turns.groupby(["origin", "destination"])["count"].sum().to_dict()


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=3, phases=[Phase.generate])
@given(seed=st.integers(0, 10**6), keeps_left=st.booleans())
def test_every_turn_has_its_true_name_from_any_angle(layout, seed, keeps_left):
    tracks, lines, options = junction(LAYOUTS[layout], any_lens(np.random.default_rng(seed)), 2, keeps_left, seed)
    named = named_turns(api.count(tracks, zones={"lines": lines}, **options), tracks)
    assert len(named) == tracks["track_id"].nunique() and named["turn"].tolist() == named["true_turn"].tolist()


def test_learned_gates_name_turns_on_the_ground_and_the_workbook_draws_them(tmp_path):
    tracks, _, options = junction(CROSSROADS)
    named = named_turns(api.count(tracks, tmp_path, **options), tracks)
    assert len(named) == 72 and named["turn"].tolist() == named["true_turn"].tolist()
    assert sum(len(sheet._images) for sheet in openpyxl.load_workbook(tmp_path / "counts.xlsx")) == 1


def test_the_user_renames_one_turn():
    tracks, lines, options = junction(CROSSROADS, each=2)
    found = api.count(tracks, zones={"lines": lines, "turns": {0: {90: "slip road"}}}, **options)
    renamed = named_turns(found, tracks).query("turn != true_turn")
    assert set(zip(renamed["origin"], renamed["destination"], renamed["turn"])) == {("0", "90", "slip road")}


def test_arms_keep_the_movements_of_four_lines_beside_four_zones(caplog):
    tracks, lines, options = junction(CROSSROADS, each=2)
    zones = {"lines": lines, "zones": {f"queue {name}": square(line) for name, line in lines.items()}}
    api.count(tracks, zones=zones, **options)
    assert "arms: [0, 90, 180, 270]" in caplog.text
    turns = api.count(tracks, zones=zones | {"arms": list(lines)}, **options)["turns"]
    assert by_movement(turns) == {(a, b): 2 for a in lines for b in lines if a != b}


def test_arms_may_be_lines_and_zones_together():
    tracks, lines, options = junction(CROSSROADS, each=2)
    zones = {"arms": list(lines), "zones": {"0": square(lines.pop("0"))}, "lines": lines}
    named = named_turns(api.count(tracks, zones=zones, **options), tracks)
    assert len(named) == 24 and named["turn"].tolist() == named["true_turn"].tolist()


def without_a_third(tracks, heads, tails):
    progress = tracks.groupby("track_id")["frame"].rank(pct=True)
    ids = tracks["track_id"]
    return tracks[~(ids.isin(heads) & (progress <= 1 / 3)) & ~(ids.isin(tails) & (progress > 2 / 3))]


def test_a_cut_track_gets_its_movement_and_every_table_says_so(tmp_path):
    tracks, lines, options = junction(CROSSROADS)
    cut = without_a_third(tracks, range(5, 70, 10), range(10, 71, 10))
    found = api.count(cut, tmp_path, zones={"lines": lines}, **options)
    named = named_turns(found, tracks)
    assert len(named) == 72 and (named["origin"] == named["true_origin"].astype("str")).all()
    assert (named["destination"] == named["true_destination"].astype("str")).all()
    assert sorted(named.query("inferred == 1")["track_id"]) == list(range(5, 71, 5))
    assert found["turns"]["inferred"].sum() == 14 and "mid-view: 14" in sentences(tmp_path)
    assert named.query("inferred == 1")["confidence"].between(0.3, 1).all()
    options["set"] = {"count.infer": False}
    assert api.count(cut, zones={"lines": lines}, **options)["turns"]["count"].sum() == 58


def test_a_track_that_is_broken_in_two_makes_one_movement():
    tracks, lines, options = junction(CROSSROADS)
    progress = tracks.groupby("track_id")["frame"].rank(pct=True).where(tracks["track_id"] % 6 == 3)
    broken = tracks.assign(track_id=tracks["track_id"] + 1000 * (progress > 0.5))[~progress.between(0.45, 0.55)]
    turns = api.count(broken, zones={"lines": lines}, **options)["turns"]
    assert set(by_movement(turns).values()) == {6} and turns["inferred"].sum() == 12


def test_one_that_is_there_at_first_did_not_enter_and_one_that_stays_in_a_gate_makes_no_trip():
    walks = [(30 * number, 100, (0, 100), (60, 0)) for number in range(20)]
    events = api.count(straight(*walks, (200, 100, (5, 100), (0.5, 0))), size="600x300")["events"]
    assert set(events.query("direction == 'in'")["track_id"]) == set(range(2, 21))
    assert 21 not in set(events.query("event == 'trip'")["track_id"])


def test_a_zone_inside_an_ignored_region_has_no_visits():
    walks = straight(*((10 * number, 100, (0, 100), (60, 0)) for number in range(5)))
    box = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    drawing = {"zones": {"mirror": 30 * box + (300, 100)}}
    assert api.count(walks, zones=drawing)["visits"]["count"].sum() == 5
    assert api.count(walks, zones=drawing | {"ignore": [70 * box + (300, 100)]})["visits"]["count"].sum() == 0


def test_karlsruhe_s_cut_tracks_keep_their_movements(data):
    tracks = pd.read_csv(data / "trajectories" / "karlsruhe-junction.csv")
    options = {"fps": 10, "units": "m"}

    def movements(table):
        trips = api.count(table, **options)["events"].query("event == 'trip'")
        return trips.set_index("track_id")[["origin", "destination", "inferred"]]

    truth = movements(tracks).query("origin != 'in view' and destination != 'in view' and inferred == 0")
    cut = truth.index[::5]
    found = movements(without_a_third(tracks, cut[::2], cut[1::2])).reindex(cut)
    assert (found == truth.loc[cut])[["origin", "destination"]].all(axis=1).mean() >= 0.9


def test_broken_tracks_from_an_arm_that_is_left_out_make_no_movements():
    tracks, lines, options = junction(CROSSROADS)
    progress = tracks.groupby("track_id")["frame"].rank(pct=True).where(tracks["track_id"] % 3 == 0)
    broken = tracks.assign(track_id=tracks["track_id"] + 1000 * (progress > 0.5))[~progress.between(0.45, 0.55)]
    turns = api.count(broken, zones={"lines": lines, "arms": ["0", "90", "180"]}, **options)["turns"]
    assert list(by_movement(turns).values()) == [6] * 6


def test_footage_that_is_hardly_longer_than_a_track_has_no_gates():
    walks = straight(*((4 * number, 100, (0, 100 + number), (60, 0)) for number in range(20)))
    assert api.count(walks, size="600x300")["crossings"].empty
