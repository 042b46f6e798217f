"""The slow, obvious twins of the kernels. Packets are sets, and every link is looked at."""

import math
import random
from dataclasses import dataclass
from fractions import Fraction

from hypothesis import strategies as st

from spraytrace.protocol.ties import mix_key, tie_rank


@dataclass(frozen=True)
class Case:
    nodes: int
    contacts: list
    budget: Fraction
    w: int
    tail: str
    protocol: str
    source: int
    collector: int
    created: int
    start: int
    seed: int

    @property
    def packets(self):
        return math.floor(self.w * self.budget) if "spray" in self.protocol else self.w

    def links(self, t):
        """Both directions of every link that is open."""
        pairs = {(a, b) for a, b, start, end in self.contacts if start <= t <= end}
        return pairs | {(b, a) for a, b in pairs}


@st.composite
def cases(draw, protocols=("spray", "spray", "spray", "source-spray", "direct", "epidemic")):
    """Dense contacts on few instants, so that ties and cascades are the rule."""
    nodes = draw(st.integers(2, 9))
    rng = random.Random(draw(st.integers(0, 10**6)))
    density, contacts = draw(st.sampled_from([0.2, 0.5, 0.9])), []
    for b in range(nodes):
        for a in range(b):
            t = rng.randint(-3, 12)
            while t < 25 and rng.random() < density:
                length = rng.choice([0, 0, 1, 2, 5, 20])
                contacts.append((a, b, t, t + length))
                t += length + rng.randint(1, 10)
    w = rng.randint(1, max(1, nodes // 2))
    budget = Fraction(rng.randint(2 * w, 2 * nodes), 2 * w)
    source, collector = rng.sample(range(nodes), 2)
    created = rng.choice([0, 0, 4])
    return Case(
        nodes,
        contacts,
        budget,
        w,
        draw(st.sampled_from(["direct", "halve"])),
        draw(st.sampled_from(protocols)),
        source,
        collector,
        created,
        created + rng.choice([0, 0, 1, 3, 8, 15]),
        rng.randrange(1000),
    )


class World:
    def __init__(self, case):
        self.case = case
        self.held = [[] for _ in range(case.nodes)]
        self.held[case.source] = list(range(case.packets))
        self.seen, self.gifts, self.sent = set(), 0, 0

    def gift(self, giver, receiver):
        case, count = self.case, len(self.held[giver])
        if self.held[receiver] or case.protocol == "direct":
            return 0
        if case.protocol == "epidemic":
            return count
        if case.protocol == "source-spray":
            return int(giver == case.source and count > 1)
        return 1 if case.tail == "direct" and 1 < count <= case.w else count // 2

    def give(self, giver, receiver):
        if count := self.gift(giver, receiver):
            self.held[receiver] = self.held[giver][-count:]
            if self.case.protocol != "epidemic":
                del self.held[giver][-count:]
                assert sorted(p for held in self.held for p in held) == [*range(self.case.packets)]
            self.gifts += 1
            self.sent += min(count, self.case.w)

    @property
    def recovered(self):
        return len(self.seen) >= self.case.w


def ideal(case):
    """The recovery time, the transmissions and the packets sent."""
    world, key, recovered_at = World(case), mix_key(case.seed, case.source), math.inf
    for t in range(case.created, 60):
        links = case.links(t)
        while True:
            if t >= case.start:
                for node in {case.collector} | {a for a, b in links if b == case.collector}:
                    world.seen |= set(world.held[node])
                recovered_at = min(recovered_at, t if world.recovered else math.inf)
            if not (useful := [link for link in links if world.gift(*link)]):
                break
            world.give(*min(useful, key=lambda link: tie_rank(key, *link)))
    return recovered_at, world.gifts, world.sent


def legal(schedule, links):
    nodes = [node for link in schedule for node in link]
    heard = (sum((sender, receiver) in links for sender, _ in schedule) for _, receiver in schedule)
    return len(set(nodes)) == len(nodes) and set(schedule) <= links and all(n == 1 for n in heard)


def slotted(case, schedules=None):
    """As ``ideal``. Given each slot's schedule, it follows them, and checks that each is legal,
    useful and maximal.
    """
    world, key, recovered_at = World(case), mix_key(case.seed, case.source), math.inf
    for t in range(case.created, 60):
        if t == case.start:
            world.seen = set(world.held[case.collector])
            recovered_at = t - 1 if world.recovered else math.inf
        links, reading = case.links(t), t >= case.start and not world.recovered
        reads = {(a, b) for a, b in links if reading and b == case.collector}
        useful = {link for link in links if world.gift(*link)}
        useful |= {link for link in reads if set(world.held[link[0]]) - world.seen}
        if schedules is None:
            schedule = []
            for link in sorted(useful, key=lambda link: tie_rank(mix_key(key, t), *link)):
                schedule += [link] if legal([*schedule, link], links) else []
        else:
            schedule = schedules.get(t, [])
            assert set(schedule) <= useful
            assert legal(schedule, links)
            assert not any(legal([*schedule, link], links) for link in useful)
        for link in schedule:
            if link in reads:
                world.seen |= set(world.held[link[0]])
                recovered_at = t if world.recovered else math.inf
            world.give(*link)
    return recovered_at, world.gifts, world.sent


def earliest_arrival(case):
    """When anything that leaves the source can first be at the collector: plain relaxation."""
    arrival = {case.source: case.created}
    for _ in range(case.nodes):
        for a, b, start, end in case.contacts:
            for here, there in ((a, b), (b, a)):
                if arrival.get(here, math.inf) <= end:
                    arrival[there] = min(arrival.get(there, math.inf), max(arrival[here], start))
    return arrival.get(case.collector, math.inf)
