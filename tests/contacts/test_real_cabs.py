"""The San Francisco cabs, against counts from two independent programs."""

import pytest

import spraytrace

KNOWN = {
    (10, 20): (681, 32_983.7),
    (10, 80): (1_653, 180_360.3),
    (40, 20): (12_241, 538_373.2),
    (40, 80): (30_625, 2_447_821.7),
    (536, 20): (2_163_930, 68_056_673),
    (536, 80): (5_771_068, 377_860_576),
}


@pytest.fixture(scope="module")
def cabs(real_data, tmp_path_factory):
    study = tmp_path_factory.mktemp("cabs") / "study"
    spraytrace.ingest_trace(real_data / "cabspotting" / "cabspottingdata.tar.gz", study)
    spraytrace.derive_contacts(study, [20, 80])
    return study


@pytest.mark.parametrize(("first", "range_m"), KNOWN)
def test_contacts(cabs, first, range_m):
    found = spraytrace.query(
        cabs,
        f"""SELECT count(*), sum(duration) FROM contacts
            WHERE range_m = {range_m}
                AND b IN (SELECT node FROM nodes ORDER BY node LIMIT {first})""",
    )
    assert found.row(0) == pytest.approx(KNOWN[first, range_m], rel=1e-4)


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


def test_the_audit_passes(cabs):
    assert spraytrace.audit_contacts(cabs, 300)["ok"].all()
