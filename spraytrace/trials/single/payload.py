"""Real bytes, moved along a trial's transfers. Only the source is ever given the file."""

import hashlib
import math
from collections.abc import Iterator, Sequence

from spraytrace.basics.errors import SpraytraceError
from spraytrace.trials.single.reed_solomon import Code, Packets
from spraytrace.trials.single.result import Delivery, Transfer, Trial


class _Holder:
    """A node that answers for some packets, and stores w of them at most."""

    def __init__(self, code: Code, quota: Sequence[int], stored: Packets) -> None:
        self._code, self._quota, self._stored = code, quota, stored

    def produce(self, numbers: Sequence[int]) -> Packets:
        """Packets that it does not store are coded anew, from the w that it does."""
        if not set(numbers) <= set(self._quota):
            raise RuntimeError(f"A node with the packets {self._quota} is asked for {numbers}.")
        at_hand = self._stored
        if lacking := [number for number in numbers if number not in at_hand]:
            at_hand = at_hand | self._code.recode(at_hand, lacking)
        return {number: at_hand[number] for number in numbers}

    def give(self, numbers: Sequence[int]) -> "_Holder":
        """Hands over its highest packets. Returns the node that then has them."""
        sent = self.produce(numbers[: self._code.w])
        self._quota = self._quota[: -len(numbers)]
        self._stored = self.produce(self._quota[: self._code.w])
        return _Holder(self._code, numbers, sent)


def code_for(trial: Trial, data: bytes) -> Code:
    return Code(len(data), trial.w, math.floor(trial.budget * trial.w))


def carry(trial: Trial, code: Code, data: bytes) -> Iterator[tuple[Transfer, Packets]]:
    """Moves the bytes, and yields each read of the collector with what it brings."""
    quota = range(math.floor(trial.budget * trial.w))
    holders = {trial.source: _Holder(code, quota, code.encode(data, quota[: trial.w]))}
    for transfer in trial.transfers:
        if transfer.kind == "gift":
            holders[transfer.receiver] = holders[transfer.sender].give(transfer.packets)
        else:
            yield transfer, holders[transfer.sender].produce(transfer.packets)


def deliver(trial: Trial, data: bytes) -> Delivery:
    """Decodes what the collector has read by the end of the trial."""
    code, collected = code_for(trial, data), {}
    for _, packets in carry(trial, code, data):
        collected.update(packets)
    decoded = code.decode(collected)
    delivery = Delivery(
        size_bytes=len(data),
        packet_bytes=code.packet_bytes,
        sent_sha256=hashlib.sha256(data).hexdigest(),
        decoded_sha256=None if decoded is None else hashlib.sha256(decoded).hexdigest(),
    )
    if delivery.decoded_sha256 != (None if trial.delay is None else delivery.sent_sha256):
        raise SpraytraceError(
            f"The payload has SHA-256 {delivery.sent_sha256}, and the collector decoded "
            f"{delivery.decoded_sha256 or 'nothing'}. That is a fault in spraytrace: report it."
        )
    return delivery
