"""The formats that ingest reads.

A file goes to the first reader that recognises it. Tables come before the formats with no header,
since a header says more than the look of the lines below it.
"""

from spraytrace.ingest.formats import (
    cabspotting,
    geolife,
    gpx,
    haggle,
    ns2,
    one_events,
    one_movement,
    sociopatterns,
    table,
    taxis,
)
from spraytrace.ingest.parsing.reader import Reader

READERS: dict[str, Reader] = {
    reader.name: reader
    for reader in (
        gpx.READER,
        table.READER,
        cabspotting.READER,
        taxis.T_DRIVE,
        taxis.ROME,
        geolife.READER,
        ns2.READER,
        one_movement.READER,
        one_events.READER,
        haggle.READER,
        sociopatterns.READER,
    )
}
