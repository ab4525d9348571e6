"""Where results go: a CSV file for each table, and a Markdown page for each benchmark."""

import csv
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bench import machine

Row = dict[str, Any]


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int) or (isinstance(value, float) and 99.95 <= abs(value) < 1e9):
        return f"{value:,.0f}"
    if isinstance(value, float):
        return f"{value:.3g}"
    return " ".join(str(value).replace("|", r"\|").split())


def markdown(rows: list[Row], columns: Sequence[str]) -> str:
    """A table of these columns, less those that are empty throughout. Numbers align right."""
    shown = [c for c in columns if any(row.get(c, "") != "" for row in rows)]
    is_text = [any(isinstance(row.get(c), str | bool) for row in rows) for c in shown]
    lines = [shown, ["---" if text else "--:" for text in is_text]]
    lines += [[_cell(row.get(c, "")) for c in shown] for row in rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


class Report:
    """One benchmark's output, and the failures of sparsesocp that it met."""

    def __init__(self, name: str, folder: Path, quick: bool, alone: bool = False) -> None:
        self.name, self.folder, self.quick = name, folder, quick
        self.peers = 0 if alone else 1 if quick else None  # the most that take part in a sweep
        self.failures: list[str] = []
        self._parts: list[str] = []
        folder.mkdir(parents=True, exist_ok=True)

    def progress(self, message: str) -> None:
        print(f"[{self.name}] {message}".rstrip(), file=sys.stderr, flush=True)

    def fail(self, message: str) -> None:
        self.failures.append(message)

    def data(self, stem: str, rows: list[Row]) -> list[str]:
        """Write `stem`.csv. Returns its columns."""
        columns = list(dict.fromkeys(key for row in rows for key in row))
        with (self.folder / f"{stem}.csv").open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, columns)
            writer.writeheader()
            writer.writerows(rows)
        return columns

    def table(
        self, stem: str, title: str, text: str, rows: list[Row], columns: Sequence[str] = ()
    ) -> None:
        """Write every column to `stem`.csv, and put `columns` (by default all) on the page."""
        every = self.data(stem, rows)
        self._parts += [f"## {title}", text, markdown(rows, columns or every)]

    def figure(self, stem: str, caption: str) -> Path:
        """Put a picture on the page. Returns where to draw it."""
        self._parts.append(f"![{caption}]({stem}.png)")
        return self.folder / f"{stem}.png"

    def finish(self, seconds: float) -> str:
        """Write the page, and return it."""
        flags = "--quick " * self.quick + "--alone " * (self.peers == 0)
        command = f"python -m bench {flags}{self.name}"
        setting = "; ".join(f"{key}: {value}" for key, value in machine.describe().items())
        parts = [*self._parts, *(f"**Failed:** {failure}" for failure in self.failures)]
        page = "\n\n".join([*parts, f"Measured by `{command}` in {seconds:.0f} s. {setting}.\n"])
        (self.folder / f"{self.name}.md").write_text(page, encoding="utf-8")
        return page
