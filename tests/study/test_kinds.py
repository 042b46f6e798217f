"""A kind of stage is registered in one place, and an unknown one does no harm."""

import polars as pl

import spraytrace
from spraytrace.report.sections.reproduce import stage_commands
from spraytrace.study import views
from spraytrace.study.editor import edit_study
from spraytrace.study.folder import Study
from spraytrace.study.kinds.kind import Kind, Views
from spraytrace.study.kinds.registry import KINDS
from spraytrace.study.manifest import Recipe
from spraytrace.study.schemas import ID, schema

RECIPE = Recipe(kind="census", revision=1, parameters={"year": 2008})


def test_a_registered_kind_gets_its_table_view_line_and_command(fleet, monkeypatch):
    kind = Kind(
        name="census",
        command="census",
        summary=lambda stage: f"counted in {stage.recipe.parameters['year']}",
        arguments=lambda stage: ["census", "study"],
        tables={"heads": schema(heads=ID)},
        views=(Views("census", "heads", ("heads",)),),
        constants=lambda stage, table: {"year": stage.recipe.parameters["year"]},
    )
    monkeypatch.setitem(KINDS, "census", kind)
    load_sql, sql = views.load_sql, "CREATE VIEW heads AS FROM stored.heads"
    monkeypatch.setattr(views, "load_sql", lambda p, n: sql if n == "census" else load_sql(p, n))
    with edit_study(fleet) as editor, editor.stage("census", RECIPE) as draft:
        draft.write("heads", pl.DataFrame({"heads": [14]}))
    assert spraytrace.query(fleet, "FROM heads").rows() == [(2008, 14)]
    assert spraytrace.describe(fleet).stages["content"][-1] == "counted in 2008"
    assert "spraytrace census study" in stage_commands(Study.open(fleet))


def test_a_kind_from_a_later_release_is_listed_and_left_alone(fleet):
    with edit_study(fleet) as editor, editor.stage("census", RECIPE):
        pass
    spraytrace.derive_contacts(fleet, 50)
    stage, state, content, _ = spraytrace.describe(fleet).stages.row(-1)
    assert (stage, state) == ("census", "current")
    assert content.startswith("unknown to this version")
    assert spraytrace.query(fleet, "SELECT count(*) FROM nodes").item() == 14
