"""The table that `planmend compare` prints."""

from __future__ import annotations

from collections.abc import Iterable

from rich import box
from rich.table import Table

from planmend.formats.summary import ComparisonRow
from planmend.view.wording.words import duration


def comparison_table(rows: Iterable[ComparisonRow]) -> Table:
    table = Table("levels", box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for title in (
        "goals",
        "makespan",
        "planner\ncalls",
        "messages",
        "actions\nchanged",
        "time\nmending",
    ):
        table.add_column(title, justify="right")
    for row in rows:
        table.add_row(
            ",".join(row.recovery),
            f"{row.goals - len(row.unmet)} of {row.goals}",
            f"{row.makespan:g}",
            *map(str, (row.planner_calls, row.messages, row.changed)),
            duration(row.recovery_seconds),
        )
    return table
