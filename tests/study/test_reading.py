from contextlib import suppress
from datetime import UTC, datetime

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from srcxr.errors import InputError, SrcxrWarning
from srcxr.study.reading import MAX_STUDY_BYTES, read_study
from srcxr.study.writing import write_study
from tests.study.small import STUDY, edit

shares_its_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def refusal(path):
    with pytest.raises(InputError) as caught:
        read_study(path)
    assert str(path) in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp932"])
def test_encodings_and_line_ends_change_nothing(study_file, encoding):
    clean = read_study(study_file)
    text = "# 熊本地震の本震\n" + STUDY
    study_file.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert read_study(study_file) == clean


@pytest.mark.parametrize(
    "typed",
    [r'"data\traces.csv"', r'"data\\traces.csv"', r"'data\traces.csv'", r'".\data\traces.csv"'],
)
def test_windows_paths_are_taken_as_typed(study_file, typed):
    edit(study_file, '"data/traces.csv"', f'{typed}  # not "this\\one"')
    assert read_study(study_file).waveforms.table == study_file.parent / "data/traces.csv"


def test_a_name_in_a_guessed_code_page_is_shown(study_file):
    study_file.write_bytes(f'title = "熊本地震の本震"\n{STUDY}'.encode("cp932"))
    with pytest.warns(SrcxrWarning, match='cp932 gives "熊本地震の本震"'):
        read_study(study_file)


@pytest.mark.parametrize(
    "typed",
    [
        "2016-04-15T16:25:05Z",
        "2016-04-15 16:25:05",
        "2016-04-16T01:25:05+09:00",
        '"2016-04-16 01:25:05+09:00"',
        '"2016-04-15 16:25:05 UTC"',
    ],
)
def test_times_with_and_without_a_zone_agree(study_file, typed):
    edit(study_file, "[event]", f"[event]\ntime = {typed}")
    assert read_study(study_file).event.time == datetime(2016, 4, 15, 16, 25, 5, tzinfo=UTC)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (
            "length_km",
            "lenght_km",
            "[[segments]] 1 lenght_km = 12: unknown key; did you mean length_km?",
        ),
        ("length_km = 12", "length_m = 12000", "did you mean length_km?"),
        ("[medium]", "[Medium]", "did you mean medium?"),
        ("length_km = 12", "length_km = 12000", "if these are metres, write 12"),
        ("depth_km = 8", "depth_km = 8000", "if these are metres, write 8"),
        ("magnitude = 6.0", "magnitude = 1e25", "not the moment"),
        ("magnitude = 6.0", "", "[event] magnitude: missing"),
        ("magnitude = 6.0", "magnitude = nan", "finite"),
        ("magnitude = 6.0", "magnitude = true", "not numbers"),
        ("magnitude = 6.0", "magnitude = 6,0", "line 5"),
        ("magnitude = 6.0", "magnitude = 6.", "0.5, 30.0"),
        ("depth_km = 8", "depth_km = 8 km", "number alone"),
        ("[0.05, 0.4]", "[0,05, 0,4]", "line 13"),
        ("[0.05, 0.4]", "[0.4, 0.05]", "low below high"),
        ("[6, 4]", "[6]", "wrong number of values"),
        ("[[segments]]", "[segments]", "[[like this]]"),
        ('"rupture"', '"ruptur"', "Did you mean 'rupture'?"),
        ('"rupture"', "rupture", "in quotes"),
        ('"rupture"', "\u201crupture\u201d", "straight quotes"),
        ('kind = "rupture"', "", "does not say its kind"),
        ("data/model.csv", "data/Models.csv", "Did you mean 'model.csv'?"),
        ("data/model.csv", "x" * 5000, "[medium] model"),
        ("[event]", "[event]\ntime = 2016-04-15", "a date and a time"),
        ("[event]", '[event]\ntime = "04/05/2016 10:00"', "a date and a time"),
        ("[event]", "[event]\nlatitude = 32", "both latitude and longitude"),
        ("", "[bounds]\nrupture_velocity_km_s = [1700, 5000]", "the unit is km/s"),
        ("", '[covariance]\nvariance_scale = "atuo"', "'auto', or"),
        ("", '[cluster]\nworkers = 2\nscheduler = "tcp://127.0.0.1:1"', "keep one"),
        ("", '[cluster.jobs]\nsystem = "slurm"\nwalltime = "1h"', "HH:MM:SS"),
    ],
    ids=lambda value: value[:20],
)
def test_one_mistake_gives_one_message_with_its_cure(study_file, old, new, expected):
    message = refusal(edit(study_file, old, new))
    assert expected in message
    assert "\n" not in message


def test_all_mistakes_are_listed_at_once(study_file):
    edit(study_file, "dip_deg = 60", "dip_deg = 120")
    edit(study_file, "data/model.csv", "nowhere.csv")
    edit(study_file, new="[sampler]\nchians = 4")
    message = refusal(study_file)
    assert "3 problems" in message
    assert all(word in message for word in ("dip_deg = 120", "nowhere.csv", "chains?"))


@pytest.mark.parametrize(
    "text", ["#" * (MAX_STUDY_BYTES + 1), "a = " + "[" * 100_000], ids=["large", "deep"]
)
def test_a_file_past_the_limits_is_refused(study_file, text):
    study_file.write_text(text)
    refusal(study_file)


def test_the_command_line_overrides_the_file(study_file):
    edit(study_file, new='[sampler]\nseed = 1\n[cluster.jobs]\nsystem = "pbs"\nwalltime = 02:00:00')
    assert read_study(study_file).cluster.options()["jobs"].seconds == 7200
    study = read_study(study_file, seed=5, time_limit=60.0, workers=1)
    assert (study.sampler.seed, study.sampler.time_limit_s) == (5, 60.0)
    assert (study.cluster.workers, study.cluster.jobs) == (1, None)


@shares_its_folder
@given(name=st.text(min_size=1, max_size=30), rise=st.floats(1e-9, 1e9))
def test_what_we_write_reads_back(study_file, name, rise):
    study_file.write_text(STUDY + f"[segments.bounds]\nrise_time_s = [0, {rise!r}]")
    study = read_study(study_file)
    covariance = study.covariance.model_copy(update={"width_s": {name: 1.5}})
    study = study.model_copy(update={"title": name, "covariance": covariance})
    write_study(study, study_file.parent, heading="Two\n\nparagraphs")
    assert read_study(study_file).model_dump() == study.model_dump()


@shares_its_folder
@given(
    line=st.integers(0, STUDY.count("\n") - 1),
    value=st.sampled_from(["[]", "{}", "[{}]", '""', "-1", "inf", "[[1]]", "{a = 1}", "00:00:01"])
    | st.text(max_size=8),
)
def test_a_damaged_study_parses_or_raises_our_error(study_file, line, value):
    lines = STUDY.splitlines()
    lines[line] = f"{lines[line].split('=')[0].strip('[] ') or 'sampler'} = {value}"
    study_file.write_text("\n".join(lines), encoding="utf-8")
    with suppress(InputError):
        assert read_study(study_file).kind == "rupture"
