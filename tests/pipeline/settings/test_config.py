import pytest

from scenemotion.pipeline.settings.config import presets
from scenemotion.pipeline.settings.options import resolve_options


def test_a_flag_beats_set_which_beats_the_config():
    config = resolve_options(
        {"config": {"seed": 1, "KDE": {"horizon": 2, "samples": 500}}, "set": ["seed=2", "kde.horizon=3"], "seed": 3}
    )
    assert (config.seed, config.kde.horizon, config.kde.samples) == (3, 3, 500)


def test_every_preset_but_the_default_changes_something():
    assert [name for name in presets() if resolve_options({"config": name}) == resolve_options({})] == ["default"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_config_in_another_encoding_or_case_is_the_same_config(tmp_path, encoding):
    (tmp_path / "c.yaml").write_bytes("KDE:\r\n  Horizon: 3\r\n".encode(encoding))
    assert resolve_options({"config": tmp_path / "c.yaml"}).kde.horizon == 3


def test_a_choice_may_be_in_any_case_and_a_path_keeps_its_own():
    given = {"input.anchor": "CENTRE", "track.method": "SSP", "learn.models": ["KDE"], "detector.name": "Net.onnx"}
    config = resolve_options({"set": given})
    assert (config.input.anchor, config.track.method, list(config.learn.models)) == ("centre", "ssp", ["kde"])
    assert config.detector.name == "Net.onnx"
