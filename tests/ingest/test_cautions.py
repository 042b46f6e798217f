"""The summary speaks up where the rules would surprise."""

import spraytrace
from tests.helpers import events_study, planar_study


def assumptions(study):
    return " ".join(spraytrace.describe(study).trace.assumptions)


def test_a_node_with_one_fix_is_named(study):
    planar_study(study, {"car": [(0, 0, 0), (9, 1, 1)], "mast": [(0, 5, 5)]})
    assert "1 of 2 nodes (mast) are never active" in assumptions(study)


def test_an_empty_lead_in_is_named_only_if_it_is_long(tmp_path):
    assert "--from 400 " in assumptions(events_study(tmp_path / "long", [("a", "b", 400, 1000)]))
    assert assumptions(events_study(tmp_path / "short", [("a", "b", 40, 1000)])) == ""
