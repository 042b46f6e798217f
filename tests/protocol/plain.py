"""The slow, obvious twins of the kernels. Packets are sets, and every link is looked at."""

import math
import random
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import combinations
from typing import NamedTuple

import polars as pl
from hypothesis import strategies as st

from spraytrace.protocol.ties import mix_key, tie_rank

SCHEMA = {"a_id": pl.Int32, "b_id": pl.Int32, "t_start": pl.Float64, "t_end": pl.Float64}
"""The columns of a case's contacts."""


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
    pooled: tuple = ()
    """More collectors. Of all the collectors, the last ``stations`` nodes only collect."""
    stations: int = 0

    @property
    def collectors(self):
        return sorted({self.collector, *self.pooled})

    @property
    def carriers(self):
        return self.nodes - self.stations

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


@st.composite
def crowds(draw):
    """Many packets and long contacts, so that the collector reads while the spray goes on."""
    rng = random.Random(draw(st.integers(0, 10**9)))
    nodes, w = rng.randint(5, 10), rng.randint(2, 6)
    starts = {pair: rng.randint(0, 6) for pair in combinations(range(nodes), 2)}
    return Case(
        nodes,
        [
            (*pair, t, t + rng.choice([1, 2, 4, 15]))
            for pair, t in starts.items()
            if rng.random() < 0.5
        ],
        Fraction(rng.choice([2, 3, 4, 8]), 2),
        w,
        rng.choice(["direct", "halve"]),
        "spray",
        *rng.sample(range(nodes), 2),
        created=0,
        start=rng.randint(0, 5),
        seed=rng.randrange(1000),
    )


@st.composite
def pools(draw, base):
    """The same, but with several collectors: stations, nodes, or both."""
    case, rng = draw(base), random.Random(draw(st.integers(0, 10**6)))
    stations = rng.randint(0, min(3, case.nodes - 1))
    source, *others = rng.sample(range(case.nodes - stations), case.nodes - stations)
    named = others[: rng.randint(0 if stations else 1, 3)]
    first, *pooled = [*named, *range(case.nodes - stations, case.nodes)]
    return replace(case, source=source, collector=first, pooled=tuple(pooled), stations=stations)


class World:
    def __init__(self, case):
        self.case = case
        self.held = [[] for _ in range(case.nodes)]
        self.held[case.source] = list(range(case.packets))
        self.seen, self.gifts, self.sent = set(), 0, 0

    def gift(self, giver, receiver):
        case, count = self.case, len(self.held[giver])
        if self.held[receiver] or receiver >= case.carriers or case.protocol == "direct":
            return 0
        if case.protocol == "epidemic":
            return count
        if case.protocol == "source-spray":
            return int(giver == case.source and count > 1)
        return 1 if case.tail == "direct" and 1 < count <= case.w else count // 2

    def give(self, giver, receiver, most=math.inf):
        if count := min(self.gift(giver, receiver), most):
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
                for node in {*case.collectors, *(a for a, b in links if b in case.collectors)}:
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
            world.seen = {packet for node in case.collectors for packet in world.held[node]}
            recovered_at = t - 1 if world.recovered else math.inf
        links, reading = case.links(t), t >= case.start and not world.recovered
        reads = {(a, b) for a, b in links if reading and b in case.collectors}
        useful = {link for link in links if world.gift(*link)}
        useful |= {link for link in reads if set(world.held[link[0]]) - world.seen}
        if schedules is None:
            schedule, read = [], set(world.seen)
            for link in sorted(useful, key=lambda link: tie_rank(mix_key(key, t), *link)):
                is_news = link in reads and len(read) < case.w and set(world.held[link[0]]) - read
                if (is_news or world.gift(*link)) and legal([*schedule, link], links):
                    schedule.append(link)
                    read |= set(world.held[link[0]] if link in reads else ())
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


class Transfer(NamedTuple):
    t: float
    until: float
    sender: int
    receiver: int
    given: int
    """Nothing in a read."""


class LimitedWorld(World):
    """Each transfer takes effect as it begins, and its two radios are busy until it ends."""

    def __init__(self, case, packet_s):
        super().__init__(case)
        self.packet_s, self.key = packet_s, mix_key(case.seed, case.source)
        self.transfers, self.free_at = [], [case.created] * case.nodes
        self.recovered_at, self.last_arrival = math.inf, -math.inf

    def rooms(self, t):
        """For both directions of every open link, the whole packets that fit once it is free."""
        return {
            link: (end - max(t, self.free_at[a], self.free_at[b])) // self.packet_s
            for a, b, start, end in self.case.contacts
            if start <= t <= end
            for link in ((a, b), (b, a))
        }

    def unread(self, node):
        """The node's packets that the collector still wants, lowest first."""
        unseen = [packet for packet in self.held[node] if packet not in self.seen]
        return unseen[: self.case.w - len(self.seen)]

    def read_own_packets(self, t):
        def arrival(node):
            return max([t, *(each.until for each in self.transfers if each.receiver == node)])

        for collector in sorted(self.case.collectors, key=arrival):
            if self.unread(collector):
                self.count(self.unread(collector), arrival(collector))

    def count(self, packets, arrival):
        self.seen |= set(packets)
        self.last_arrival = max(self.last_arrival, arrival)
        if self.recovered:
            self.recovered_at = self.last_arrival

    def begin_a_transfer(self, t):
        """Begins the read, or else the gift, that ranks first. False if there is none."""
        case = self.case
        rooms = {link: int(room) for link, room in self.rooms(t).items() if room >= 1}
        links = sorted(rooms, key=lambda link: tie_rank(self.key, *link))
        free = [(a, b) for a, b in links if self.free_at[a] <= t and self.free_at[b] <= t]
        to_be_read = {
            a for a, b in links if b in case.collectors and t >= case.start and self.unread(a)
        }
        reads = [(a, b) for a, b in free if a in to_be_read and b in case.collectors]
        gifts = [(a, b) for a, b in free if a not in to_be_read and self.gift(a, b)]
        if reads:
            self.begin_read(t, *reads[0], rooms[reads[0]])
        elif gifts:
            self.begin_gift(t, *gifts[0], rooms[gifts[0]])
        return bool(reads or gifts)

    def begin_read(self, t, holder, collector, room):
        packets = self.unread(holder)[:room]
        self.occupy(t, holder, collector, len(packets), given=0)
        self.count(packets, self.free_at[collector])

    def begin_gift(self, t, giver, receiver, room):
        """Beyond w packets a gift is quota, which takes no time to send."""
        whole = self.gift(giver, receiver)
        given = whole if min(whole, self.case.w) <= room else room
        self.give(giver, receiver, given)
        self.occupy(t, giver, receiver, min(given, self.case.w), given)

    def occupy(self, t, sender, receiver, packets, given):
        self.free_at[sender] = self.free_at[receiver] = until = t + packets * self.packet_s
        self.transfers.append(Transfer(t, until, sender, receiver, given))


def limited(case, packet_s):
    """As ``ideal``, and then every transfer. Times are exact if ``packet_s`` is a power of two."""
    world, t = LimitedWorld(case, packet_s), case.created
    openings = [start for _, _, start, _ in case.contacts]
    while t < math.inf:
        if t == case.start:
            world.read_own_packets(t)
        while world.begin_a_transfer(t):
            pass
        changes = (case.start, *openings, *world.free_at)
        t = min((later for later in changes if later > t), default=math.inf)
    return (world.recovered_at, world.gifts, world.sent), world.transfers


def earliest_arrival(case):
    """When anything that leaves the source can first be at the collector: plain relaxation."""
    arrival = {case.source: case.created}
    for _ in range(case.nodes):
        for a, b, start, end in case.contacts:
            for here, there in ((a, b), (b, a)):
                if arrival.get(here, math.inf) <= end:
                    arrival[there] = min(arrival.get(there, math.inf), max(arrival[here], start))
    return arrival.get(case.collector, math.inf)
