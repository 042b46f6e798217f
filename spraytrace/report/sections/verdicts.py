"""The paper's claims, each against what was measured."""

import polars as pl

from spraytrace.report.claims import model, simulations
from spraytrace.report.claims.judging import Claim, Verdict
from spraytrace.report.data import ReportData
from spraytrace.report.parts import Cell, Section, Table

_TONES = {Verdict.REPRODUCED: "good", Verdict.NOT_REPRODUCED: "bad", Verdict.INCONCLUSIVE: "unsure"}


def section(data: ReportData) -> Section | None:
    claims: list[Claim] = []
    if settings := data.experiment.get("theory"):
        claims += model.claims(settings["nodes"])
    if data.settings.claims == "cabs":
        claims += simulations.cab_claims(data)
    if data.settings.claims == "waypoint":
        claims += simulations.waypoint_claims(data)
    if not claims:
        return None
    rules = list(dict.fromkeys(claim.rule for claim in claims))
    rows = [
        (
            Cell(claim.text, claim.where),
            Cell(claim.measured, f"Rule {rules.index(claim.rule) + 1}"),
            Cell(claim.verdict, tone=_TONES[claim.verdict]),
        )
        for claim in claims
    ]
    numbers = pl.DataFrame(
        {
            "claim": c.text,
            "where": c.where,
            "measured": c.measured,
            "verdict": str(c.verdict),
            "rule": c.rule,
        }
        for c in claims
    )
    return Section(
        "The paper's claims",
        [
            Table(("Claim", "Measured", "Verdict"), rows, "verdicts", numbers, prose=True),
            Table(
                ("", "How verdicts are reached"),
                [(f"Rule {n}", rule) for n, rule in enumerate(rules, 1)],
                prose=True,
            ),
        ],
    )
