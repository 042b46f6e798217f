"""Quotes the commands that spraytrace prints, so that they can be pasted into the user's shell."""

import os
import re
import shlex
import sys

_PLAIN_ON_WINDOWS = re.compile(r"[\w+=:./\\-]+")
_PLAIN_IN_DOUBLE_QUOTES = re.compile(r'[^"“”„$`%]*(?<!\\)')
"""What cmd and PowerShell both take as it stands."""


def command_line(*words: str | os.PathLike[str]) -> str:
    """Joins the words of a command, or of a part of one, each quoted if it needs that."""
    return " ".join(_quoted(os.fspath(word)) for word in words)


def _quoted(word: str) -> str:
    if sys.platform != "win32" or "MSYSTEM" in os.environ:  # Git Bash and MSYS2 set it.
        return shlex.quote(word)
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    if _PLAIN_IN_DOUBLE_QUOTES.fullmatch(word):
        return f'"{word}"'
    if "PROMPT" in os.environ:  # cmd sets it, and PowerShell does not.
        return "^%".join(map(_quoted_for_cmd, word.split("%")))
    return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", word) + "'"  # noqa: RUF001


def _quoted_for_cmd(text: str) -> str:
    """A quote is doubled, and so are the backslashes that come before one."""
    escaped = re.sub(r'(\\+)(?="|\Z)', r"\1\1", text).replace('"', '""')
    return f'"{escaped}"' if text else ""
