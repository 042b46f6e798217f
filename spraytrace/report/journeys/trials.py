"""The journey of one trial, from its list of transfers."""

from collections import Counter
from collections.abc import Iterator, Sequence

from spraytrace.basics.arrays import NodeIds
from spraytrace.basics.units import counted, format_duration, format_exact
from spraytrace.options.replay import PAPER_PROTOCOL
from spraytrace.protocol.rules import PROTOCOLS, make_rule
from spraytrace.report.journeys.journey import (
    SHORTEST_S,
    Event,
    Journey,
    milestone,
    name_collectors,
    stations_among,
)
from spraytrace.study.folder import Study
from spraytrace.trials.single.result import Transfer, Trial

_ANY_TAIL = "direct"  # The tail does not change how many packets there are.


def trial_journey(study: Study, trial: Trial, node_ids: NodeIds, protocol: str) -> Journey:
    """Follows a trial from creation to recovery, or to the trace's end if it never recovers."""
    reads = [transfer for transfer in trial.transfers if transfer.kind == "read"]
    stations = stations_among(study, trial.collectors)
    if trial.delay is None:
        recovered_at, outcome = None, "Not recovered when the trace ends"
        end_s = max([study.trace.end_s, *(transfer.t_end for transfer in trial.transfers)])
    else:
        end_s = recovered_at = max(read.t_end for read in reads)
        outcome = f"Recovered with a delay of {format_duration(trial.delay)}"
    until_s = max(end_s, trial.created + SHORTEST_S)
    shown = sorted((t for t in trial.transfers if t.t_end <= until_s), key=lambda t: t.t_end)
    events = list(_events(trial, shown, protocol))
    if trial.recovery_start > trial.created:
        before = sum(event.t < trial.recovery_start for event in events)
        events.insert(before, milestone(trial.recovery_start, "Recovery starts", 0))
    by_then = sum(event.t <= end_s for event in events)
    events.insert(by_then, milestone(end_s, outcome, events[-1].collected))
    later = len(trial.transfers) - len(shown)
    how = "" if protocol == PAPER_PROTOCOL else f"{protocol}, "
    where = "" if trial.range_m is None else f", {format_exact(trial.range_m)} m"
    return Journey(
        title=f"From {trial.source} to {name_collectors(trial.collectors, stations)}",
        setting=f"{how}T = {trial.budget}, w = {trial.w}{where}, {trial.link} link",
        node_ids=node_ids,
        range_m=trial.range_m,
        source=trial.source,
        collectors=trial.collectors,
        stations=stations,
        w=trial.w,
        recovery_start=trial.recovery_start,
        recovered_at=recovered_at,
        outcome=outcome,
        events=events,
        note=f"The spray makes {counted(later, 'more gift')} after recovery." if later else "",
    )


def _events(trial: Trial, transfers: Sequence[Transfer], protocol: str) -> Iterator[Event]:
    packets = make_rule(trial.budget, trial.w, _ANY_TAIL, protocol).packets
    held, collected = Counter({trial.source: packets}), 0
    text = f"{trial.source} starts with {counted(packets, 'packet')}"
    yield Event("create", trial.created, trial.created, text, 0, trial.source, packets)
    for transfer in transfers:
        sender, receiver, count = transfer.sender, transfer.receiver, len(transfer.packets)
        amount = counted(count, "packet")
        if transfer.kind == "gift":
            held[sender] -= 0 if PROTOCOLS[protocol].copies else count
            held[receiver] = count
            text = f"{sender} gives {amount} to {receiver}"
        else:
            collected += count
            text = f"{receiver} reads {amount} from {'itself' if sender == receiver else sender}"
        times, ends = (transfer.t_end, transfer.t_start), (sender, held[sender])
        yield Event(transfer.kind, *times, text, collected, *ends, receiver, held[receiver])
