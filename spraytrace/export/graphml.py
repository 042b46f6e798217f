"""GraphML of the contact graph: an edge for each pair that ever meets, with its totals."""

import re
from xml.sax.saxutils import quoteattr

import polars as pl

from spraytrace.export.writer import Export

_TOTALS = {
    "contacts": ("long", pl.len()),
    "contact_seconds": ("double", (pl.col("t_end") - pl.col("t_start")).sum().round(6)),
    "first_contact": ("double", pl.col("t_start").min()),
    "last_contact": ("double", pl.col("t_end").max()),
}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def write(export: Export) -> None:
    ids = [quoteattr(_NOT_IN_XML.sub(lambda m: ascii(m[0])[1:-1], name)) for name in export.names]
    pairs = (
        export.contacts.group_by("a_id", "b_id")
        .agg(**{name: total for name, (_, total) in _TOTALS.items()})
        .sort("a_id", "b_id")
    )
    opening = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">',
        *(
            f'<key id="{name}" for="edge" attr.name="{name}" attr.type="{kind}"/>'
            for name, (kind, _) in _TOTALS.items()
        ),
        '<graph edgedefault="undirected">',
        *(f"<node id={node}/>" for node in ids),
    ]
    data = "".join(f'<data key="{name}">{{}}</data>' for name in _TOTALS)
    edge = f"<edge source={{}} target={{}}>{data}</edge>\n"
    with export.create("") as file:
        file.writelines(f"{line}\n".encode() for line in opening)
        file.writelines(
            edge.format(ids[a], ids[b], *rest).encode() for a, b, *rest in pairs.iter_rows()
        )
        file.write(b"</graph>\n</graphml>\n")
