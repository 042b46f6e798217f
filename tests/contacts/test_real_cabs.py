"""The San Francisco cabs, against counts from two independent programs."""

import os
import tarfile

import pytest

import spraytrace
from spraytrace.analysis.sweeps import load_sweeps
from spraytrace.report.claims.poisson import poisson_findings
from spraytrace.study.folder import Study

pytestmark = pytest.mark.slow

# By the number of cabs, in order of name, and the range: contacts, and their seconds.
KNOWN = {
    (10, 20): (681, 32_983.7),
    (10, 80): (1_653, 180_360.3),
    (40, 20): (12_241, 538_373.2),
    (40, 80): (30_625, 2_447_821.7),
    (536, 20): (2_163_930, 68_056_673),
    (536, 80): (5_771_068, 377_860_576),
}
FEW = 40
# All cabs at 80 m are slow, so only a thorough run derives them.
RANGES_OF_ALL = [20, 80] if os.environ.get("HYPOTHESIS_PROFILE") == "thorough" else [20]


@pytest.fixture(scope="module")
def logs(real_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("logs")
    with tarfile.open(real_data / "cabspotting" / "cabspottingdata.tar.gz", "r|gz") as archive:
        archive.extractall(folder, filter="data")
    return sorted(folder.rglob("new_*.txt"))


def derived(logs, study, ranges_m):
    spraytrace.ingest_trace(logs, study)
    spraytrace.derive_contacts(study, ranges_m)
    return study


@pytest.fixture(scope="module")
def cabs(logs, tmp_path_factory):
    return derived(logs, tmp_path_factory.mktemp("cabs") / "study", RANGES_OF_ALL)


@pytest.fixture(scope="module")
def few_cabs(logs, tmp_path_factory):
    return derived(logs[:FEW], tmp_path_factory.mktemp("few") / "study", [20, 80])


def totals(study, first, range_m):
    return spraytrace.query(
        study,
        f"""SELECT count(*), sum(duration) FROM contacts
            WHERE range_m = {range_m}
                AND b IN (SELECT node FROM nodes ORDER BY node LIMIT {first})""",
    ).row(0)


@pytest.mark.parametrize(("first", "range_m"), [key for key in KNOWN if key[1] in RANGES_OF_ALL])
def test_contacts_among_all_cabs(cabs, first, range_m):
    assert totals(cabs, first, range_m) == pytest.approx(KNOWN[first, range_m], rel=1e-4)


@pytest.mark.parametrize(("first", "range_m"), [key for key in KNOWN if key[0] <= FEW])
def test_contacts_among_a_few_cabs(few_cabs, first, range_m):
    assert totals(few_cabs, first, range_m) == pytest.approx(KNOWN[first, range_m], rel=1e-4)


def test_segments(cabs):
    found = spraytrace.query(cabs, "SELECT count(*), sum(t_end - t_start) FROM segments")
    assert found.row(0) == (10_789_200, 595_245_617)


def test_sampling_would_miss_most_contacts(cabs):
    missed = spraytrace.query(
        cabs,
        """SELECT avg((ceil(t_start / 60) * 60 > t_end)::INT), avg((ceil(t_start) > t_end)::INT),
                  median(duration)
           FROM contacts WHERE range_m = 20""",
    ).row(0)
    assert (round(missed[0], 2), round(missed[1], 3), round(missed[2], 1)) == (0.77, 0.065, 5.3)


def test_the_audit_passes(cabs, few_cabs):
    assert spraytrace.audit_contacts(cabs, 300)["ok"].all()
    assert spraytrace.audit_contacts(few_cabs, 300, range_m=80)["ok"].all()


def test_one_cohort_is_enough_to_fault_the_poisson_model(cabs):
    given = {"cohort": 100, "min_active_days": 24, "range_m": 20}
    spraytrace.replay(cabs, budget=10, w="1,10", start="9d", **given)
    ((claim, _),) = poisson_findings(load_sweeps(Study.open(cabs), "default"))
    assert "times too short" in claim
