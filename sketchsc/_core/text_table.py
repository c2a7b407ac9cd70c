"""A small table, written for a terminal, Markdown or LaTeX with its text kept as text."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "±": r"$\pm$",
    **{character: "\\" + character for character in "&%$#_{}"},
}


def printable(text: str) -> str:
    """Replace line breaks and control characters, which a terminal would act on."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text)


def escape_markdown(text: str) -> str:
    """Keep text from being read as Markdown or HTML."""
    return re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", printable(text))


def escape_latex(text: str) -> str:
    """Keep text from being read as LaTeX."""
    return "".join(_LATEX.get(character, character) for character in printable(text))


class TextTable(NamedTuple):
    """Rows of text. The first `names` columns are aligned left, and the others right."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    names: int = 1

    def plain(self) -> str:
        """Write aligned columns."""
        lines = ["  ".join(row).rstrip() for row in self._aligned(printable)]
        return "\n".join([printable(self.title), *lines] if self.title else lines)

    def markdown(self) -> str:
        """Write a heading and a pipe table."""
        headings, *rows = self._aligned(escape_markdown)
        rule = [
            "-" * len(cell) if j < self.names else "-" * (len(cell) - 1) + ":"
            for j, cell in enumerate(headings)
        ]
        lines = [f"| {' | '.join(row)} |" for row in [headings, rule, *rows]]
        return "\n".join([f"## {escape_markdown(self.title)}", "", *lines])

    def latex(self) -> str:
        """Write a `table` environment, which needs no package."""
        headings, *rows = (" & ".join(row) + r" \\" for row in self._aligned(escape_latex))
        columns = "l" * self.names + "r" * (len(self.headings) - self.names)
        body = [r"\hline", headings, r"\hline", *rows, r"\hline"]
        return "\n".join(
            [
                r"\begin{table}",
                r"\centering",
                rf"\caption{{{escape_latex(self.title)}}}",
                rf"\begin{{tabular}}{{{columns}}}",
                *body,
                r"\end{tabular}",
                r"\end{table}",
            ]
        )

    def _aligned(self, escape: Callable[[str], str]) -> list[list[str]]:
        rows = [[escape(cell) for cell in row] for row in [self.headings, *self.rows]]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return [
            [
                cell.ljust(width) if j < self.names else cell.rjust(width)
                for j, (cell, width) in enumerate(zip(row, widths, strict=True))
            ]
            for row in rows
        ]
