"""Runs one trial exactly as a replay does, and keeps all that happens in it."""

from typing import Self

import numpy as np
from pydantic import model_validator

from spraytrace.basics.errors import SpraytraceError, did_you_mean
from spraytrace.basics.settings import Positive, Several
from spraytrace.basics.units import listed
from spraytrace.networks.cohorts import CohortSettings, draw_cohorts
from spraytrace.networks.contacts import cohort_contacts
from spraytrace.options.replay import PAPER_PROTOCOL, TrialOptions
from spraytrace.protocol.allocations import list_allocations
from spraytrace.protocol.settings import BudgetList, LinkSettings, WList
from spraytrace.study.folder import Study
from spraytrace.trials.plan import start_spans
from spraytrace.trials.replayer import Draws, Replayer
from spraytrace.trials.settings import TimingSettings
from spraytrace.trials.single.result import Trial
from spraytrace.trials.single.transfers import transfers_of


class TrialSettings(LinkSettings, CohortSettings, TimingSettings, options=TrialOptions):
    """Takes lists as a replay does, so as to say why it refuses them."""

    budgets: BudgetList
    ws: WList
    range_m: Several[Positive] | None = None

    @model_validator(mode="after")
    def _one_value_each(self) -> Self:
        values = {
            "--budget": self.budgets,
            "--w": self.ws,
            "--start": {time for span in self.starts or [(0,)] for time in span},
            "--range": self.range_m or [None],
        }
        for flag, given in values.items():
            if len(given or ()) != 1:
                raise ValueError(f"{flag}: a trial takes one value. For more, use `replay`.")
        return self


def follow_trial(study: Study, settings: TrialSettings, source: str, collector: str) -> Trial:
    ((start_s, _),), (node_ids,) = start_spans(study, settings), draw_cohorts(study, settings)
    (allocation,) = list_allocations(settings.budgets, settings.ws, len(node_ids), PAPER_PROTOCOL)
    range_m = study.require_ranges(settings.range_m)[0]
    names = study.nodes["node"].gather(node_ids).to_list()
    pair = _index(study, names, source, "--source"), _index(study, names, collector, "--collector")
    if source == collector:
        raise SpraytraceError(f"{source!r} is both source and collector. Give two nodes.")
    created_s = start_s if settings.created_s is None else settings.created_s
    draws = Draws(*(np.array([value]) for value in (*pair, created_s, start_s)))
    (contacts,) = cohort_contacts(study, range_m, [node_ids])
    replayer = Replayer(contacts, len(names), draws, settings, PAPER_PROTOCOL)
    delay_s, transmissions, packets_sent = (value.item() for value in replayer.run(allocation))
    spray = replayer.final_state(allocation)
    return Trial(
        source=source,
        collector=collector,
        budget=allocation.budget,
        w=allocation.w,
        range_m=range_m,
        link=settings.link,
        created=created_s,
        recovery_start=start_s,
        delay=delay_s if delay_s < np.inf else None,
        transmissions=int(transmissions),
        packets_sent=int(packets_sent),
        transfers=transfers_of(spray, pair[1], names, replayer.link, start_s),
    )


def _index(study: Study, names: list[str], name: str, flag: str) -> int:
    if name in names:
        return names.index(name)
    if name in study.nodes["node"]:
        raise SpraytraceError(
            f"{flag}: --cohort or --min-active-days leaves out {name!r}. "
            f"The network has {listed(names, 5)}."
        )
    hint = did_you_mean(name, names) or f" It has {listed(names, 5)}."
    raise SpraytraceError(f"{flag}: the study has no node {name!r}.{hint}")
