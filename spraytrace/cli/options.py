"""Arguments and options that several commands share.

Values stay text here. The functions behind the commands parse them, for every caller alike.
"""

from pathlib import Path
from typing import Annotated, Any

import typer


def option(metavar: str, help: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help)


def flag(name: str, help: str) -> Any:
    return typer.Option(name, help=help)


Study = Annotated[Path, typer.Argument(metavar="STUDY", help="The study's folder.")]
Output = Annotated[Path, option("STUDY", "The study's folder, made if need be.", "-o", "--output")]
Ranges = Annotated[str | None, option("M,...", "Which ranges. [default: all]", "--range")]
Seed = Annotated[int, option("S", "The same seed gives the same rows.")]
Json = Annotated[bool, flag("--json", "Print JSON.")]
Link = Annotated[str, option("ideal|slotted", "The link model.")]
Step = Annotated[str | None, option("D", "The slotted link's step. [default: 60s]")]
Bitrate = Annotated[str | None, option("RATE", "Limit the link, as in 6Mbps.")]
ObjectSize = Annotated[str | None, option("SIZE", "With --bitrate, as in 10MB.")]
Protocol = Annotated[str, option("NAME", "spray, source-spray, direct or epidemic.")]
Tail = Annotated[str, option("direct|halve", "What a node with w packets or fewer gives.")]
MemoryLimit = Annotated[str | None, option("SIZE", "Stay under this. [default: 4GB]")]
Scheduler = Annotated[str | None, option("ADDRESS", "Run on Dask, as in tcp://HOST:8786.")]
OneRange = Annotated[str | None, option("M", "Which range. [default: the shortest]", "--range")]
Cohort = Annotated[int | None, option("N", "Form the network from N random nodes.")]
MinActiveDays = Annotated[int, option("N", "Use only nodes active on N days.")]
