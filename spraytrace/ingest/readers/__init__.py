"""A reader for each format. To add one, write its module and list it here."""

from spraytrace.ingest.readers import cabspotting, one_events
from spraytrace.ingest.readers.base import Reader

READERS: dict[str, Reader] = {
    reader.name: reader for reader in (cabspotting.READER, one_events.READER)
}
