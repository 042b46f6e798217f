"""Puts sections in the order of a page: the opening answer, and then the rest."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from spraytrace.report.parts import (
    Answer,
    Block,
    Figure,
    Fold,
    Gallery,
    Picker,
    Section,
    Table,
    figures_in,
    walk,
)


@dataclass(frozen=True)
class Contents:
    answer: Answer | None
    sections: Sequence[Section]

    @classmethod
    def of(cls, sections: Sequence[Section]) -> "Contents":
        """Opens with the first answer that is offered, whose figure then leaves its section."""
        answer = next((section.answer for section in sections if section.answer), None)
        moved = answer.figure if answer else None
        rest = (replace(s, blocks=list(_without(moved, s.blocks))) for s in sections)
        return cls(answer, [section for section in rest if section.blocks])

    @cached_property
    def figures(self) -> dict[str, Figure]:
        """Every figure by name, in the page's order."""
        opening = [self.answer.figure] if self.answer and self.answer.figure else []
        return {figure.name: figure for figure in (*opening, *figures_in(self._blocks))}

    @property
    def tables(self) -> list[Table]:
        return [block for block in walk(self._blocks) if isinstance(block, Table)]

    @property
    def _blocks(self) -> list[Block]:
        return [block for section in self.sections for block in section.blocks]


def _without(moved: Figure | None, blocks: Sequence[Block]) -> Iterator[Block]:
    for block in blocks:
        if isinstance(block, Fold):
            yield replace(block, blocks=list(_without(moved, block.blocks)))
        elif isinstance(block, Gallery):
            figures = [figure for figure in block.figures if figure is not moved]
            if figures or block.title:
                yield replace(block, figures=figures)
        elif isinstance(block, Picker) and all(view.figure is moved for view in block.views):
            # Paragraphs beside a figure are about it, and make no sense alone. Findings do.
            yield from (inner for inner in block.views[0].beside if not isinstance(inner, str))
        else:
            yield block
