"""Decides which files make the trace, and which are strays among them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from spraytrace.basics.errors import SpraytraceError
from spraytrace.basics.units import counted, listed
from spraytrace.ingest.files.sources import Source, SourceFile
from spraytrace.ingest.files.unpacking import GLIMPSE_BYTES, glimpse
from spraytrace.ingest.formats.registry import READERS
from spraytrace.ingest.log import CLEAR_MAJORITY
from spraytrace.ingest.parsing.context import Context
from spraytrace.ingest.parsing.reader import Head
from spraytrace.ingest.questions import Choice, question
from spraytrace.ingest.survey.kinds import COMPANION, EMPTY, Kind, Sorter
from spraytrace.ingest.survey.verdicts import (
    AMBIGUOUS,
    NO_TRACE,
    UNKNOWN,
    Accepted,
    Refused,
    Verdict,
    judge,
)

SURVEYED_FILES = 24

_MEMBERS_PASSED = 500
"""How many members of an archive are looked at, in search of those that may be a trace."""
_UNPACKED_BYTES = 6 * GLIMPSE_BYTES


@dataclass
class _Share:
    """The files with one label, or with one question."""

    verdict: Verdict
    first: str
    files: int = 0
    size: int = 0


class Plan:
    """Judges a sample of the files at once, and every other file as it comes."""

    def __init__(self, sources: Sequence[Source], context: Context) -> None:
        self._context, self._sorter = context, Sorter()
        self.glimpses: list[SourceFile] = []
        groups: dict[Kind, list[Head]] = defaultdict(list)
        for head, kind in self._survey(sources):
            self.glimpses.append(head.file)
            if isinstance(kind, Kind):
                groups[kind].append(head)
        self._verdicts = {kind: self._judge(kind, heads) for kind, heads in groups.items()}
        self._shares: dict[object, _Share] = {}
        self._forced_fits = any(
            k.format == context.settings.format and not k.misfit for k in groups
        )
        for kind, heads in groups.items():
            for head in heads:
                self._count(self._verdicts[kind], head.file)
        accepted = [s for s in self._shares.values() if isinstance(s.verdict, Accepted)]
        self._chosen = max(accepted, key=_claim).verdict if accepted else None
        for kind, heads in groups.items():  # What would stop the reading should stop it now.
            for head in heads:
                self._decide(kind, head)
        self._shares.clear()
        context.log.skipped_files.clear()

    def admit(self, file: SourceFile) -> Accepted | None:
        """How to read a file, or None if it is skipped."""
        head = Head(file, self._context)
        kind = self._sorter.kind_of(head)
        if isinstance(kind, str):
            self._context.log.skipped_files[file.name] = kind
            return None
        verdict = self._decide(kind, head)
        self._count(verdict, file)
        return verdict if isinstance(verdict, Accepted) and file.name not in self._skipped else None

    def overlooked_format(self) -> str | None:
        """The format of a clear majority, if the sample chose another."""
        traces = [share for share in self._shares.values() if isinstance(share.verdict, Accepted)]
        if len(traces) < 2 or self._context.settings.format:
            return None
        *others, main = sorted(traces, key=_claim)
        verdict, chosen = main.verdict, self._chosen
        if isinstance(verdict, Accepted) and isinstance(chosen, Accepted):
            differs = verdict.reader is not chosen.reader
            return verdict.reader.name if differs and _outweighs(main, others) else None
        return None

    def close(self) -> None:
        """Raises unless the files that were read are a clear majority, and warns of the others."""
        if not isinstance(self._chosen, Accepted):
            self._ask_if_open()
            raise self._nothing_found()
        ours = self._shares.pop(self._chosen.label)
        others = list(self._shares.values())
        traces = [share for share in others if isinstance(share.verdict, Accepted)]
        if traces and not _outweighs(ours, traces):
            raise _mixed(ours, max(traces, key=_claim))
        for share in others:
            if isinstance(share.verdict, Refused) and self._stands(share.verdict, share, ours):
                raise share.verdict.error
        strays = {name: why for name, why in self._skipped.items() if why not in (COMPANION, EMPTY)}
        for reason in sorted(set(strays.values())):
            names = sorted(name for name, why in strays.items() if why == reason)
            how = reason if reason.startswith("in ") else f"({reason})"
            self._context.log.doubts.add(
                f"Skipped {counted(len(names), 'file')} {how}: {listed(names, 4)}."
            )

    def _stands(self, refused: Refused, share: _Share, ours: _Share) -> bool:
        """Whether files that were refused are too many, and too like a trace, to be skipped."""
        if refused.reason == AMBIGUOUS:
            return not _outweighs(ours, [share])
        # Any few columns of numbers could be read somehow, so those need the majority.
        may_be_meant = refused.could_be_a_trace or refused.reason == NO_TRACE
        return may_be_meant and not self._context.settings.format and _outweighs(share, [ours])

    @property
    def _skipped(self) -> dict[str, str]:
        return self._context.log.skipped_files

    def _survey(self, sources: Sequence[Source]) -> Iterator[tuple[Head, Kind | str]]:
        """Yields files from all through the sources, and the first members of archives."""
        picks = np.unique(np.linspace(0, len(sources) - 1, SURVEYED_FILES).round().astype(int))
        index, unpacked, found = 0, 0, False
        for pick in picks:
            if found and unpacked > _UNPACKED_BYTES:
                return
            with closing(glimpse(sources[pick])) as files:
                taken = 0
                for passed, file in enumerate(files):
                    head = Head(replace(file, index=(index := index + 1)), self._context)
                    yield head, (kind := self._sorter.kind_of(head))
                    may_be_trace = isinstance(kind, Kind) and bool(kind.format or kind.header)
                    taken, found = taken + may_be_trace, found or may_be_trace
                    unpacked += file.size if isinstance(file.content, bytes) else 0
                    # To pass a large member of a tar file, all of it must be unpacked.
                    costly = file.size >= GLIMPSE_BYTES or unpacked > _UNPACKED_BYTES
                    enough = taken * len(picks) >= SURVEYED_FILES or (may_be_trace and costly)
                    if enough or passed > _MEMBERS_PASSED:
                        break

    def _judge(self, kind: Kind, heads: Sequence[Head]) -> Verdict:
        """Judges glimpses, whose names the log knows only for so long."""
        names = self._context.log.files
        glimpses = [Head(replace(head.file, glimpsed=True), self._context) for head in heads]
        names.update({head.file.index: head.file.name for head in heads})
        try:
            return judge(kind, glimpses)
        finally:
            for head in heads:
                del names[head.file.index]

    def _decide(self, kind: Kind, head: Head) -> Verdict:
        if kind not in self._verdicts:
            self._verdicts[kind] = self._judge(kind, [head])
        verdict, chosen, file = self._verdicts[kind], self._chosen, head.file
        is_bare = not kind.format and (kind.is_headless or not kind.header)
        if is_bare and isinstance(chosen, Accepted) and chosen.reader.name in kind.bare_formats:
            return chosen  # One file alone may look odd. The others show what its lines mean.
        if kind.misfit and self._forced_fits and not file.named:
            verdict = Refused(f"not in the {kind.format} format", SpraytraceError())
        if isinstance(verdict, Refused):
            if file.named:
                raise verdict.error
            self._skipped[file.name] = verdict.reason
            return verdict
        self._chosen = chosen = chosen or verdict
        if isinstance(chosen, Accepted) and verdict.label != chosen.label:
            if file.named:
                ours = self._shares.get(chosen.label, _Share(chosen, "another file"))
                raise _mixed(ours, _Share(verdict, file.name), named=True)
            self._skipped[file.name] = f"in {verdict.label}"
        return verdict

    def _count(self, verdict: Verdict, file: SourceFile) -> None:
        key = verdict.label if isinstance(verdict, Accepted) else verdict
        share = self._shares.setdefault(key, _Share(verdict, file.name))
        share.files, share.size = share.files + 1, share.size + file.size

    def _ask_if_open(self) -> None:
        for share in sorted(self._shares.values(), key=_claim, reverse=True):
            if isinstance(share.verdict, Refused) and share.verdict.could_be_a_trace:
                raise share.verdict.error

    def _nothing_found(self) -> SpraytraceError:
        """Explains the commonest kind of file, since that was probably meant."""
        refusals = [s for s in self._shares.values() if isinstance(s.verdict, Refused)]
        known = [
            s for s in refusals if isinstance(s.verdict, Refused) and s.verdict.reason != UNKNOWN
        ]
        if refusals and isinstance(main := max(known or refusals, key=_claim).verdict, Refused):
            return SpraytraceError(f"Found no trace to read. {main.error}")
        found = listed((f"{name} ({why})" for name, why in sorted(self._skipped.items())), 4)
        return SpraytraceError(
            f"Found no trace to read, only {found or 'an empty archive'}. "
            f"The formats are {listed(READERS, 20)}; --format forces one."
        )


def _claim(share: _Share) -> tuple[int, int]:
    return share.files, share.size


def _outweighs(share: _Share, others: Sequence[_Share]) -> bool:
    """Whether it is a clear majority by files or by bytes, and no minority by the other."""
    files, size = sum(other.files for other in others), sum(other.size for other in others)
    ratios = (share.files / files, share.size / max(size, 1))
    return max(ratios) >= CLEAR_MAJORITY and min(ratios) >= 1


def _mixed(one: _Share, other: _Share, *, named: bool = False) -> SpraytraceError:
    kinds = [(s, s.verdict) for s in (one, other) if isinstance(s.verdict, Accepted)]
    problem = ", and ".join(f"{share.first} is in {verdict.label}" for share, verdict in kinds)
    problem += ". They belong in separate studies."
    if named or len({verdict.reader.name for _, verdict in kinds}) == 1:
        return SpraytraceError(f"{problem} Name only the files of one kind.")
    choices = (
        Choice(f"--format {verdict.reader.name}", f"reads {counted(share.files, 'file')}")
        for share, verdict in kinds
    )
    return question(problem, choices, "The other files are then skipped.")
