import pytest
from hypothesis import given
from hypothesis import strategies as st

from scenemotion import pipeline as api
from scenemotion.pipeline.settings.corrections import corrections_in, corrections_yaml, read_corrections

times = st.floats(0, 1e6)
points = st.tuples(st.floats(-1e4, 1e4), st.floats(-1e4, 1e4))
names = st.text(min_size=1, max_size=8)
sighting = {"time": times, "at": points}
entries = st.one_of(
    st.fixed_dictionaries({"action": st.sampled_from(["delete", "split"]), **sighting}),
    st.fixed_dictionaries({"action": st.just("class"), "class": names, **sighting}),
    st.fixed_dictionaries({"action": st.just("join"), "to": st.fixed_dictionaries(sighting), **sighting}),
    st.fixed_dictionaries(
        {"action": st.just("add"), "time": times, "line": names, "direction": st.just("left")},
        optional={"class": names, "at": points, "beside": st.integers(0, 3)},
    ),
)


@given(st.lists(entries, max_size=5))
def test_what_is_written_reads_back(tmp_path, entries):
    file = corrections_in({"corrections": entries}, "test")
    (tmp_path / "corrections.yaml").write_bytes(corrections_yaml(file))
    assert read_corrections(tmp_path / "corrections.yaml") == file


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("{action: delete, time: 3}", "'delete' needs the key at"),
        ("{action: erase, time: 3, at: [1, 2]}", "action: input should be 'delete'"),
        ("{action: split, time: soon, at: [1, 2]}", "expected seconds"),
        ("{action: split, time: .nan, at: [1, 2]}", "time"),
        ("{action: split, time: 3, at: [1, 2], class: bus}", "'split' takes no class"),
        ("{action: join, time: 3, at: [1, 2], to: {time: 4}}", "'to' needs"),
        ("{action: add, time: 3, line: gate, direction: [left]}", "direction"),
    ],
)
def test_a_wrong_entry_is_refused_with_what_is_wrong(tmp_path, entry, message):
    (tmp_path / "corrections.yaml").write_text(f"corrections: [{entry}]")
    with pytest.raises(api.SceneMotionError, match=message):
        read_corrections(tmp_path / "corrections.yaml")
