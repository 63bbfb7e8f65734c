from made import straight, well_formed

from scenemotion import pipeline as api
from scenemotion.stages.evaluate.tracks import score_tracks


def test_repair_undoes_a_break_and_an_id_switch_without_moving_a_row(tmp_path):
    truth = straight((0, 100, (0, 100), (40, 10)), (0, 100, (400, 100), (-40, 10)), (0, 100, (0, 320), (45, 0)))
    given = truth[~((truth["track_id"] == 3) & truth["frame"].between(30, 45))].copy()
    given.loc[given["frame"] > 50, "track_id"] = given["track_id"].map({1: 2, 2: 1, 3: 4})
    given.to_parquet(tmp_path / "given.parquet")
    repaired = well_formed(api.repair(tmp_path / "given.parquet"))
    assert score_tracks(truth, repaired)["IDF1"] > 98
    columns = ["frame", "left", "top", "width", "height"]
    assert sorted(repaired[~repaired["filled"]][columns].to_numpy().tolist()) == sorted(
        given[columns].to_numpy().tolist()
    )
