"""The slow, obvious twin of the contact SQL: every segment against every other."""

import math
from decimal import Decimal, getcontext
from itertools import combinations, pairwise, product

getcontext().prec = 60


def ecef(lat, lon):
    flattening = 1 / 298.257223563
    e2 = flattening * (2 - flattening)
    phi, lam = math.radians(lat), math.radians(lon)
    n = 6378137 / math.sqrt(1 - e2 * math.sin(phi) ** 2)
    return (
        n * math.cos(phi) * math.cos(lam),
        n * math.cos(phi) * math.sin(lam),
        n * (1 - e2) * math.sin(phi),
    )


def segments(fixes, max_gap_s, place):
    points = [(Decimal(t), [Decimal(v) for v in place(u, v)]) for t, u, v in sorted(fixes)]
    return [(p, q) for p, q in pairwise(points) if q[0] - p[0] <= max_gap_s]


def position(segment, t):
    (t0, p), (t1, q) = segment
    return [u + (v - u) * (t - t0) / (t1 - t0) for u, v in zip(p, q, strict=True)]


def in_range(first, second, range_m):
    """The interval in which two segments are within range, by the school formula."""
    t0, t1 = max(first[0][0], second[0][0]), min(first[1][0], second[1][0])
    if t0 >= t1:
        return None
    d0, d1 = (
        [v - u for u, v in zip(position(first, t), position(second, t), strict=True)]
        for t in (t0, t1)
    )
    v = [(y - x) / (t1 - t0) for x, y in zip(d0, d1, strict=True)]
    a, b = sum(x * x for x in v), 2 * sum(x * y for x, y in zip(d0, v, strict=True))
    c = sum(x * x for x in d0) - Decimal(range_m) ** 2
    if a < Decimal("1e-40"):
        return (t0, t1) if c <= 0 else None
    if b * b < 4 * a * c:
        return None
    root = (b * b - 4 * a * c).sqrt()
    start, end = max(t0, t0 + (-b - root) / (2 * a)), min(t1, t0 + (-b + root) / (2 * a))
    return (start, end) if start < end else None


def all_contacts(tracks, range_m, max_gap_s=120, place=ecef):
    """{(a, b): [[start, end], ...]} for the pairs that meet."""
    found = {}
    for a, b in combinations(sorted(tracks), 2):
        pairs = product(*(segments(tracks[node], max_gap_s, place) for node in (a, b)))
        for start, end in sorted(filter(None, (in_range(*pair, range_m) for pair in pairs))):
            merged = found.setdefault((a, b), [])
            if merged and float(start) <= merged[-1][1] + 1e-6:
                merged[-1][1] = float(end)
            else:
                merged.append([float(start), float(end)])
    return found
