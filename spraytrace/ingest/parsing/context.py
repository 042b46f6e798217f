"""What the readers of one ingest share."""

from dataclasses import dataclass, field

from spraytrace.ingest.log import IngestLog
from spraytrace.ingest.parsing.dates import DateEvidence
from spraytrace.ingest.settings import ReadSettings


@dataclass(frozen=True)
class Context:
    settings: ReadSettings
    log: IngestLog
    dates: DateEvidence = field(default_factory=DateEvidence)
