"""A replay: its trials, its cohorts, and the meetings to which λ is fitted."""

from spraytrace.basics.options import flags_for
from spraytrace.basics.units import counted, format_exact, listed
from spraytrace.options.replay import ReplayOptions
from spraytrace.study.kinds.kind import STUDY, Constants, Kind, Views
from spraytrace.study.manifest import Stage
from spraytrace.study.schemas import COUNT, ID, REAL, schema

REPLAY = "replay"

_RATES = schema(
    range_m=REAL,
    start_index=ID,
    recovery_start=REAL,
    cohort=ID,
    pairs=COUNT,
    pairs_met=COUNT,
    wait_seconds=REAL,
    contacts=COUNT,
    nullable=("range_m",),
)
_TABLES = {
    "trials": schema(
        range_m=REAL,
        budget=REAL,
        w=ID,
        start_index=ID,
        created=REAL,
        recovery_start=REAL,
        cohort=ID,
        trial=ID,
        source_id=ID,
        collector_id=ID,
        delay=REAL,
        transmissions=ID,
        packets_sent=ID,
        nullable=("range_m", "delay"),
    ),
    "cohorts": schema(cohort=ID, node_id=ID),
    "rates": _RATES,
    "collector_rates": _RATES.remove(_RATES.get_field_index("contacts")),
}


def replay_stage(name: str) -> str:
    return f"{REPLAY}/{name}"


def _summary(stage: Stage) -> str:
    given, trials = stage.recipe.parameters, counted(stage.facts["trials"], "trial")
    text = f"{trials}, {given['link']} link, T = {listed(given['budgets'])}"
    return f"{text}, to {listed(given['collectors'], 3)}" if "collectors" in given else text


def _arguments(stage: Stage) -> list[str]:
    given = dict(stage.recipe.parameters)
    spans = (dict.fromkeys(map(format_exact, span)) for span in given["starts"])
    given["starts"] = ["..".join(span) for span in spans]
    if given["ranges_m"] == [None]:
        del given["ranges_m"]
    return ["replay", STUDY, *flags_for(ReplayOptions, given)]


def _constants(stage: Stage, table: str) -> Constants:
    given = stage.recipe.parameters
    shared = {key: given[key] for key in ("link", "protocol", "starts")}
    return {"replay": given["name"], "pool": ",".join(given.get("collectors", ())), **shared}


KIND = Kind(
    name=REPLAY,
    command="replay",
    summary=_summary,
    arguments=_arguments,
    tables=_TABLES,
    views=(
        Views("replay", "trials", ("trials", "summary", "cohorts", "rates")),
        Views("collector_rates", "collector_rates", ("collector_rates",)),
    ),
    constants=_constants,
    plural="replays",
    suggested_flags=lambda stale: "--budget T --w all",
    needs_contacts=True,
    replacement_hint="; another --name would have kept both",
)
