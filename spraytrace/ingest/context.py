"""What the readers of one ingest share."""

from dataclasses import dataclass, field

from spraytrace.ingest.ledger import Ledger
from spraytrace.ingest.settings import IngestSettings
from spraytrace.ingest.values.dates import DateEvidence


@dataclass(frozen=True)
class Context:
    settings: IngestSettings
    ledger: Ledger
    dates: DateEvidence = field(default_factory=DateEvidence)
