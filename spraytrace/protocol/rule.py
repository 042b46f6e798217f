"""The spray rule, written once for every link model."""

import math
from fractions import Fraction
from typing import NamedTuple

from spraytrace.jit import kernel


class Rule(NamedTuple):
    packets: int
    """⌊wT⌋, the distinct packets with which the source starts."""
    w: int
    """The packets that recover the object."""
    direct_tail: bool


def make_rule(budget: Fraction, w: int, tail: str) -> Rule:
    return Rule(math.floor(w * budget), w, tail == "direct")


@kernel
def gift(rule: Rule, held: int) -> int:
    """How many of its packets a node gives to one that has none."""
    if rule.direct_tail and 1 < held <= rule.w:
        return 1
    return held // 2
