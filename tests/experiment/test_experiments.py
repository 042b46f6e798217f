import shutil

import polars as pl
import pytest

import spraytrace
from spraytrace import SpraytraceError, run_experiment
from spraytrace.experiment.file import built_in_names, built_in_path, load_experiment
from tests.helpers import VECTORS, snapshot

SMALL = """\
[simulate]
model = "poisson"
nodes = 10

[[replay]]
budget = 2
trials = 20
"""


def written(tmp_path, text):
    (tmp_path / "mine.toml").write_text(text)
    return tmp_path / "mine.toml"


@pytest.mark.parametrize("name", built_in_names())
def test_built_in_experiments_are_valid(name):
    assert load_experiment(name).experiment.report.title


def test_paper_cabs_is_the_papers_design():
    experiment = load_experiment("paper-cabs").experiment
    assert (experiment.ingest.days, experiment.contacts.ranges_m) == (18, (20, 80))
    assert {(replay.link, replay.step_s) for replay in experiment.replay} == {
        ("ideal", 60),
        ("slotted", 60),
    }
    for replay in (replay for replay in experiment.replay if replay.name == replay.link):
        assert (replay.budgets, replay.ws, replay.trials) == ((5, 10, 20), None, 500)
        assert (replay.cohort_size, replay.min_active_days) == (100, 18)
        assert [start.earliest_s for start in replay.starts] == [0, 9 * 86400]


@pytest.mark.usefixtures("quick_figures")
def test_paths_are_relative_to_the_file_and_a_second_run_changes_nothing(tmp_path, study):
    shutil.copytree(VECTORS, tmp_path / "in")
    text = '[ingest]\nsource = "in/spray-contacts.one"\n'
    text += '[replay]\nbudget = 7\nw = 1\npairs = "in/spray-pairs.csv"\n'
    page = run_experiment(written(tmp_path, text), study)
    assert "spraytrace run mine.toml --source spray-contacts.one -o study" in page.read_text()
    assert spraytrace.query(study, "SELECT count(*) FROM trials").item() == 123
    before, stamp = snapshot(study), page.stat().st_mtime_ns
    run_experiment(tmp_path / "mine.toml", study)
    assert (snapshot(study), page.stat().st_mtime_ns) == (before, stamp)


@pytest.mark.usefixtures("quick_figures")
def test_a_small_paper_waypoint_judges_every_claim(tmp_path, study):
    text = built_in_path("paper-waypoint").read_text().replace("worlds = 500", "worlds = 12")
    text = text.replace("[5, 10, 20]", "10").replace('"all"', "[1, 10]").replace("5000", "3000")
    verdicts = pl.read_csv(
        run_experiment(written(tmp_path, text), study).parent / "tables/verdicts.csv"
    )
    assert verdicts["rule"].n_unique() == 6
    # Twelve runs can say nothing about d(0.99), and must not pretend to.
    assert set(verdicts.filter(pl.col("claim").str.contains("cuts d"))["verdict"]) == {
        "inconclusive"
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            SMALL + "tirals = 3\n",
            r"line 8: unknown key 'tirals' in \[replay\]. Did you mean 'trials'",
        ),
        (SMALL + '[[replay]]\nname = "b"\nbudget = 0.5\n', "line 10: replay.budget: T = 0.5"),
        (SMALL + "[reprot]\n", "line 8: unknown key 'reprot'. Did you mean 'report'"),
        (SMALL + '[report]\ntimezone = "Mars"\n', "line 9: report.timezone: 'Mars' is not"),
        (SMALL + "w = true\n", "line 8: replay.w: True is not a number"),
        (SMALL + "w = \n", r"not valid TOML.*line 8"),
        (SMALL + "[[replay]]\nbudget = 1\n", "Two replays are named 'default'"),
        (SMALL + "w = 6\n", "replay 'default': --w: 6 is out of range"),
        (SMALL + 'start = "7d"\n', "past the end of the trace"),
        (SMALL + "[contacts]\nrange = 20\n", "holds ready contacts"),
        (SMALL.replace("poisson", "cabs"), r"needs a \[contacts\] section"),
        ("[replay]\nbudget = 2\n", "needs logs to read"),
        ("", "nothing to run"),
    ],
)
def test_a_mistake_leaves_the_study_as_it_was(fleet, tmp_path, text, message):
    before = snapshot(fleet)
    with pytest.raises(SpraytraceError, match=message):
        run_experiment(written(tmp_path, text), fleet)
    assert snapshot(fleet) == before


def test_an_unknown_name_suggests_a_known_one(study):
    with pytest.raises(SpraytraceError, match="Did you mean 'paper-cabs'"):
        run_experiment("papercabs", study)
    assert not study.exists()
