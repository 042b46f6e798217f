"""The advise command."""

from typing import Annotated

import spraytrace
from spraytrace.cli.options import (
    Bitrate,
    Cohort,
    Json,
    Link,
    MinActiveDays,
    ObjectSize,
    OneRange,
    Seed,
    Step,
    Study,
    Tail,
    flag,
    option,
)
from spraytrace.cli.terminal import say, say_table


def advise(
    study: Study,
    deadline: Annotated[str, option("D", "The longest recovery delay that will do.")] = "24h",
    probability: Annotated[str, option("P", "How often the deadline must be met.")] = "0.99",
    from_creation: Annotated[
        bool, flag("--from-creation", "Start recovery at creation, not after spraying.")
    ] = False,
    range_m: OneRange = None,
    link: Link = "ideal",
    step: Step = None,
    bitrate: Bitrate = None,
    object_size: ObjectSize = None,
    tail: Tail = "direct",
    seed: Seed = 0,
    cohort: Cohort = None,
    min_active_days: MinActiveDays = 0,
    json: Json = False,
) -> None:
    """Find the smallest budget that meets a deadline, and check it."""
    advice = spraytrace.advise(**{k: v for k, v in locals().items() if k != "json"})

    from json import dumps

    from spraytrace.advice import result, wording

    if json:
        print(dumps(result.advice_to_facts(advice), allow_nan=False))
        return
    say(wording.setting(advice) + "\n")
    for finding in wording.answer(advice):
        say(" ".join(filter(None, finding)) + "\n")
    say_table(wording.HEADER, wording.rows(advice), left=1)
    say("\n" + wording.method(advice))
