"""The report: a page, its figures and its tables."""

from spraytrace.study.kinds.kind import Kind

REPORT = "report"
"""The name of the kind, of its one stage and of its folder."""
STALE_REPORT = "report.stale"
PAGE = "index.html"

KIND = Kind(
    name=REPORT,
    command="report",
    reads_all=True,
    summary=lambda stage: f"{STALE_REPORT if stage.stale else REPORT}/{PAGE}",
)
