"""Names in CSV files. A spreadsheet would run a cell that starts like a formula."""

import re

_FORMULA = r"(?=\s*[=+\-@'\t\r])"


def guarded(name: object) -> str:
    """The name behind an apostrophe, if it needs one to stay text."""
    return re.sub(f"^{_FORMULA}", "'", str(name))


def unguarded(cell: str) -> str:
    """The name that `guarded` was given."""
    return re.sub(f"^'{_FORMULA}", "", cell)
