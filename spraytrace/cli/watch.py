"""The watch command."""

from pathlib import Path
from typing import Annotated, Unpack

import spraytrace
from spraytrace.cli.options import Study, option, with_flags
from spraytrace.cli.terminal import say
from spraytrace.options.watch import WatchOptions

_MapFile = Annotated[
    Path, option("FILE", "FILE.html is a page, and FILE.gif a short film.", "-o", "--output")
]


@with_flags
def watch(study: Study, output: _MapFile, **options: Unpack[WatchOptions]) -> None:
    """Play one message of logged traffic on a map.

    The traffic must have run with --log.
    """
    say(str(spraytrace.watch_message(study, output, **options)))
