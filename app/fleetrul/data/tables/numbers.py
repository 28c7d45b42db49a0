"""Numbers as people and programs write them, with either decimal mark."""

import re

import numpy as np
import polars as pl

from fleetrul.arrays import Array, Mask
from fleetrul.data.names import shortened
from fleetrul.data.tables.table import PADDING, Table
from fleetrul.data.words import NO_VALUE, STATES, as_number
from fleetrul.errors import InputError

MISSING = ("", "na", "n/a", "#n/a", "<na>", "null", "none", "-", "--", "\\n")

_SAMPLE = 1000
_LIMIT = r"^[<>]=? ?\d+(\.\d+)?$"
_WITH_UNIT = r"^[$€£]?[-+]?\d(?:[\d.,]*\d)? ?([^\d\s.,:/_-]\S{0,7})$"


def decimal_mark(cells: pl.Series) -> str | None:
    """The decimal mark that most of `cells` show. One like 1,234 or 1.234 shows neither."""
    votes = {}
    for mark, group in ((".", ","), (",", ".")):
        point, comma = re.escape(mark), re.escape(group)
        fraction = rf"^[-+]?(\d*|\d{{1,3}}([{group} ]\d{{3}})+){point}\d+([eE][-+]?\d+)?$"
        unclear = rf"^[-+]?[1-9]\d{{0,2}}{point}\d{{3}}$"
        millions = rf"^[-+]?[1-9]\d{{0,2}}({comma}\d{{3}}){{2,}}$"
        shows = cells.str.contains(f"{fraction}|{millions}") & ~cells.str.contains(unclear)
        votes[mark] = shows.sum()
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def holds_numbers(table: Table, column: str) -> bool:
    """Whether a column is meant as numbers, though some cells may be empty or mistyped."""
    kind = table.frame[column].dtype
    if kind != pl.String:
        return kind.is_numeric() or kind in (pl.Null, pl.Boolean)
    cells = table.frame[column].drop_nulls()
    cells = cells.gather_every(max(1, len(cells) // _SAMPLE)).str.strip_chars(PADDING)
    cells = _present(cells, table).drop_nulls()
    if _states(cells).null_count() == 0:
        return True
    numbers = max(_parsed(_plain(cells), mark).count() for mark in ".,")
    numbers += int(cells.str.contains(_LIMIT).sum())
    units = cells.str.extract(_WITH_UNIT).drop_nulls()
    measured = len(units) if units.n_unique() == 1 and cells.n_unique() > 2 else 0
    return 2 * (numbers + measured) >= len(cells)


def read_numbers(table: Table, column: str) -> Array:
    """A column's numbers, with NaN for an empty cell. A cell that is no number is refused."""
    return np.asarray(_numbers(table, column).to_numpy())


def read_finite(table: Table, column: str, states: bool = False) -> Array:
    """As `read_numbers`, but NaN and infinity are refused, and without `states` ON and OFF too."""
    numbers = _numbers(table, column, states)
    values = numbers.to_numpy()
    if np.count_nonzero(np.isfinite(values)) < len(numbers) - numbers.null_count():
        row = _first(~numbers.is_finite())
        cell = shortened(str(table.frame[column][row]))
        raise InputError(
            f'{table.place(row, column)}: "{cell}" is not a finite number. '
            "Leave the cell empty for a missing reading."
        )
    return values


def count_missing_words(table: Table, column: str, numbers: Array) -> int:
    """How many cells of a column with these `numbers` hold a word such as "I/O Timeout"."""
    if table.frame[column].dtype != pl.String:
        return 0
    cells = table.frame[column].filter(np.isnan(numbers)).str.strip_chars(PADDING)
    return int(cells.str.to_lowercase().is_in([*NO_VALUE, *table.missing]).sum())


def without_measure(cells: pl.Series) -> pl.Series:
    """Cells such as "3.2 mm/s" as bare numbers, if they all have the same measure."""
    measure = cells.head(_SAMPLE).str.extract(r"^[-+]?[\d.,]+ (\S{1,8})$").drop_nulls().unique()
    return cells.str.strip_suffix(f" {measure[0]}") if len(measure) == 1 else cells


def require_filled(table: Table, column: str, empty: Mask, what: str) -> None:
    if empty.any():
        raise InputError(
            f"{table.place(int(empty.argmax()), column)} is empty. Every row needs {what}: fill "
            "it in, or remove the row."
        )


def _numbers(table: Table, column: str, states: bool = True) -> pl.Series:
    if (stored := table.frame.get_column(column)).dtype.is_numeric():
        return _present_numbers(
            stored if stored.dtype == pl.Float64 else stored.cast(pl.Float64), table
        )
    written = table.text(column)
    if table.decimal != ",":  # Most columns are plain but for a few words, which are quick to see.
        numbers = written.cast(pl.Float64, strict=False)
        if _present(written.filter(numbers.is_null()), table).drop_nulls().is_empty():
            return _present_numbers(numbers, table)
    written = _present(written, table)
    if states and (numbers := _states(written)).null_count() == written.null_count():
        return numbers
    cells = _plain(written)
    # A laboratory's "<1" is taken as half its limit of detection, as is usual, and ">9" as 9.
    halved = cells.str.starts_with("<").fill_null(False)
    cells = cells.str.replace(r"^[<>]=? ?", "")
    mark = decimal_mark(cells) or table.decimal
    numbers = _parsed(cells, mark or ".")
    if (wrong := numbers.is_null() & written.is_not_null()).any():
        row = _first(wrong)
        raise InputError(
            f'{table.place(row, column)}: "{shortened(written[row])}" is not a number'
            f"{_remedy(written[row], mark)}"
        )
    if mark is None and (unclear := cells.str.contains(",", literal=True)).any():
        row = _first(unclear)
        raise InputError(
            f'{table.place(row, column)}: the comma in "{shortened(written[row])}" may mark '
            "decimals or thousands. Pass --decimal ',' or --decimal '.', or write the number with "
            "a point."
        )
    return _present_numbers(numbers / (1 + halved.cast(pl.Float64)), table)


def _remedy(cell: str, mark: str | None) -> str:
    if re.fullmatch(r"[-+]?\d+[.,]\d+", cell):
        return f' with "{mark}" as the decimal mark, like the others. Use one mark throughout.'
    if re.fullmatch(_WITH_UNIT, cell):
        return ". Take the unit out of the cells, or leave the column out with --ignore."
    return f". Leave the cell empty for a missing reading, or pass --missing '{shortened(cell)}'."


def _present(cells: pl.Series, table: Table) -> pl.Series:
    absent = cells.str.to_lowercase().is_in([*MISSING, *NO_VALUE, *table.missing])
    return cells.set(absent.fill_null(False), None)


def _present_numbers(numbers: pl.Series, table: Table) -> pl.Series:
    """Without the codes, such as -999, that the user says stand for a missing value."""
    codes = [number for word in table.missing if (number := as_number(word)) is not None]
    return numbers.set(numbers.is_in(codes).fill_null(False), None) if codes else numbers


def _states(cells: pl.Series) -> pl.Series:
    """1 and 0 for the words that stand for them, and null for any other cell."""
    words = STATES | {"1": 1.0, "0": 0.0}
    return cells.str.to_lowercase().replace_strict(words, default=None, return_dtype=pl.Float64)


def _plain(cells: pl.Series) -> pl.Series:
    """Cells with ordinary digits, a leading minus, and no spaces between thousands."""
    unusual = cells.str.contains(r"[^-+.,\dA-Za-z]|[^\x00-\x7f]|-$")
    if not unusual.any():
        return cells
    # Superscripts and fractions would turn into other numbers.
    cells = cells.str.replace_all(r"\p{No}", "?").str.normalize("NFKC")
    cells = cells.str.replace("\u2212", "-", literal=True)
    cells = cells.str.replace(r"^\(([\d., ]+)\)$|^([\d., ]+)-$", "-${1}${2}")
    grouped = cells.str.contains(r"^[-+]?\d{1,3}([ '\u2019]\d{3})+([.,]\d+)?$")
    return cells.str.replace_all("[ '\u2019]", "").zip_with(grouped.fill_null(False), cells)


def _parsed(cells: pl.Series, mark: str) -> pl.Series:
    if mark == ",":
        cells = cells.str.replace_many([".", ","], [",", "."])
    grouped = cells.str.contains(r"^[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$").fill_null(False)
    if grouped.any():
        cells = cells.str.replace_all(",", "", literal=True).zip_with(grouped, cells)
    return cells.cast(pl.Float64, strict=False)


def _first(flags: pl.Series) -> int:
    return int(flags.fill_null(False).arg_true()[0])
