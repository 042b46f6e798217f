"""The options of ``watch``."""

from typing import Annotated, Required, TypedDict

from spraytrace.basics.options import Option


class WatchOptions(TypedDict, total=False):
    message: Required[
        Annotated[str | int, Option("NAME", "The message, as the view messages names it: M17.")]
    ]
    name: Annotated[str | None, Option("TEXT", "The traffic's name, if several were logged.")]
    router: Annotated[str | None, Option("NAME", "The router, if the traffic has several.")]
    setting: Annotated[
        int | None, Option("N", "The setting's number in the views, if a router has several.")
    ]
    run: Annotated[int | None, Option("K", "The run, from 0, if there are several.")]
