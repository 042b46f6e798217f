"""A Reed–Solomon code, over the finite fields of the galois library.

The object is cut into w blocks, the coefficients of a polynomial. Packet i is that polynomial's
value at the field's i-th element, and any w values determine it: the code is MDS.
"""

from collections.abc import Sequence
from types import ModuleType
from typing import Any

import numpy as np

from spraytrace.basics.errors import SpraytraceError

MOST_PACKETS = 1 << 16

Packets = dict[int, bytes]
"""By number."""


class Code:
    """Codes an object of ``size_bytes`` into ``packets``, of which any ``w`` are enough."""

    def __init__(self, size_bytes: int, w: int, packets: int) -> None:
        if packets > MOST_PACKETS:
            raise SpraytraceError(
                f"A payload can be coded into {MOST_PACKETS:,} packets, not {packets:,}. Lower --w."
            )
        self.size_bytes, self.w = size_bytes, w
        self._symbol = np.dtype("u1" if packets <= 1 << 8 else "<u2")
        self._field = _galois().GF(1 << 8 * self._symbol.itemsize)
        symbols = max(1, -(-size_bytes // (w * self._symbol.itemsize)))
        self.packet_bytes = symbols * self._symbol.itemsize

    def encode(self, data: bytes, numbers: Sequence[int]) -> Packets:
        blocks = data.ljust(self.w * self.packet_bytes, b"\0")
        return dict(zip(numbers, self._times(self._powers(numbers), blocks), strict=True))

    def recode(self, packets: Packets, numbers: Sequence[int]) -> Packets:
        """Makes other packets straight from w of them."""
        weights = self._powers(numbers) @ np.linalg.inv(self._powers([*packets]))
        return dict(zip(numbers, self._times(weights, b"".join(packets.values())), strict=True))

    def decode(self, packets: Packets) -> bytes | None:
        """The object, from w packets; None if there are too few to solve for it."""
        try:
            inverse = np.linalg.inv(self._powers([*packets]))
        except np.linalg.LinAlgError:
            return None
        return b"".join(self._times(inverse, b"".join(packets.values())))[: self.size_bytes]

    def _powers(self, numbers: Sequence[int]) -> Any:
        """The rows of the Vandermonde matrix that make these packets."""
        return self._field(np.array(numbers, int))[:, None] ** np.arange(self.w)

    def _times(self, matrix: Any, rows: bytes) -> list[bytes]:
        symbols = self._field(np.frombuffer(rows, self._symbol).reshape(self.w, -1))
        return [row.tobytes() for row in np.asarray(matrix @ symbols, self._symbol)]


def _galois() -> ModuleType:
    try:
        import galois
    except ImportError:
        raise SpraytraceError(
            "--payload needs the galois library, which comes with spraytrace's extra `payload`. "
            "Install it with: pip install galois"
        ) from None
    return galois
