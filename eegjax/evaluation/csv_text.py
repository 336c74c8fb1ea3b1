"""CSV in which a user's text stays text when a spreadsheet opens it."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import Any

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def cell(value: Any) -> str:
    """A value as text. What would start a formula gets the apostrophe that marks text, as does that mark."""
    text = str(value)
    risky = text.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r", "'"))
    return f"'{text}" if risky and not _NUMBER.fullmatch(text) else text


def csv_text(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """A whole table."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(
        [cell(value) for value in row] for row in (header, *rows)
    )
    return buffer.getvalue()
