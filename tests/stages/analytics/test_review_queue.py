import pandas as pd
import pytest
from made import straight
from surveys import survey

from scenemotion.stages.analytics.review.queue import Item, answered
from scenemotion.stages.track.reused_ids import TrackScales
from scenemotion.stages.track.untracked import untracked_tracklets

EAST = (40, 0)
STREAM = [(30 * number, 90, (-78, 100), EAST) for number in range(12)]
FLICKER = (200, 4, (82, 260), (120, 0))
BROKEN = [(400, 40, (-78, 100), EAST), (450, 40, (122, 100), EAST)]


def queue(tracks, **keys):
    return survey(tracks, **keys).tables["review"]


def answers(items, *arguments):
    item = Item.model_validate(items.iloc[0].dropna().to_dict())
    return [each.as_data() for each in answered(item, *arguments)]


def total(tracks, corrections):
    return survey(tracks, corrections=corrections).tables["crossings"]["count"].sum()


def test_plain_traffic_is_sure_and_leaves_nothing_to_check():
    tables = survey(straight(*STREAM)).tables
    assert tables["events"]["confidence"].between(0.95, 1).all() and tables["review"].empty


@pytest.mark.parametrize(("is_real", "count"), [(True, 13), (False, 12)])
def test_a_brief_lone_crossing_is_doubted_until_it_is_answered(is_real, count):
    tracks = straight(*STREAM, FLICKER)
    items = queue(tracks)
    assert items[["kind", "track_id"]].to_numpy().tolist() == [["event", 13]] and items["doubt"][0] > 0.5
    corrections = answers(items, is_real)
    assert total(tracks, corrections) == count and queue(tracks, corrections=corrections).empty


def test_a_doubtful_link_lowers_the_confidence():
    tracks = straight(*STREAM).assign(link_probability=1.0)
    tracks.loc[(tracks["track_id"] == 2) & tracks["frame"].isin([70, 80]), "link_probability"] = 0.2
    assert (
        survey(tracks).tables["events"].query("event == 'crossing'").nsmallest(1, "confidence")["track_id"].item() == 2
    )


@pytest.mark.parametrize(("is_real", "count"), [(True, 13), (False, 12)])
def test_a_track_that_breaks_at_the_line_is_one_probable_miss(is_real, count):
    tracks = straight(*STREAM, *BROKEN)
    items = queue(tracks)
    assert items[["kind", "line", "direction"]].to_numpy().tolist() == [["miss", "gate", "right"]]
    assert items["time"][0] == pytest.approx(44.45, abs=0.1)
    corrections = answers(items, is_real)
    assert total(tracks, corrections) == count and queue(tracks, corrections=corrections).empty


def test_detections_that_cross_in_no_track_are_a_probable_miss():
    tracks = straight(*STREAM)
    detections = pd.concat([tracks, straight((15, 10, (82, 110), EAST))]).sort_values("frame").assign(track_id=pd.NA)
    chains = untracked_tracklets(detections, tracks, TrackScales.of(tracks.sort_values(["track_id", "frame"])))
    assert len(chains) == 10 and chains["track_id"].nunique() == 1
    (item,) = queue(tracks, untracked=[chains]).to_dict("records")
    assert (item["kind"], item["frame"]) == ("miss", 20) and pd.isna(item["track_id"])


def test_a_track_whose_labels_disagree_has_a_doubtful_class():
    tracks = straight(*STREAM).assign(**{"class": "car"})
    tracks.loc[(tracks["track_id"] == 3) & (tracks["frame"] % 5 < 3), "class"] = "truck"
    items = queue(tracks)
    assert items[["kind", "track_id", "class"]].to_numpy().tolist() == [["class", 3, "truck"]]
    tables = survey(tracks, corrections=answers(items, True, "van")).tables
    assert tables["review"].empty and set(tables["events"].query("track_id == 3")["class"]) == {"van"}


def test_a_miss_says_when_a_crossing_is_counted_right_beside_it():
    alone, accompanied = (queue(straight(*STREAM, *BROKEN, *more)) for more in ([], [(402, 90, (-78, 105), EAST)]))
    assert "already counted" in accompanied["reason"][0] and "already counted" not in alone["reason"][0]
