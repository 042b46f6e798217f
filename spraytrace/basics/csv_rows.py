"""Reads the rows of a small table that a user has typed."""

import csv
import io
from collections.abc import Iterator

from spraytrace.basics.errors import line_error


def csv_rows(text: str, delimiter: str, file: str) -> Iterator[tuple[int, list[str]]]:
    """The number and the trimmed cells of each row that is not blank."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                yield reader.line_num, [cell.strip() for cell in cells]
    except csv.Error as error:
        raise line_error(file, reader.line_num, f"this is not CSV ({error}).") from None
