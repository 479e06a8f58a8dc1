"""The order of a comparison's results."""

from collections.abc import Iterable

from cqrac.study.sweeps.sweep_file import Row


def rank(row: Row) -> tuple[float, float]:
    """The key that puts the highest measured success first, and of equal ones the cheapest."""
    return -row["measured"], row["ratio"]


def best_first(rows: Iterable[Row]) -> list[Row]:
    """A comparison's rows by rising budget, and within each budget from the best to the worst."""
    return sorted(rows, key=lambda row: (row["budget"], rank(row)))
