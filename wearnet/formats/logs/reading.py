"""What all logs share: finding their columns, their units and their times, and counting what is left out."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearnet.base.errors import InputError, listed, quoted, unknown
from wearnet.base.results import Array
from wearnet.base.spec import Name, Spec
from wearnet.base.units import HOURS, unit_named
from wearnet.formats.tables import dates
from wearnet.formats.tables.grids import folded, is_figure
from wearnet.formats.tables.headings import time_unit_in
from wearnet.formats.tables.numbers import Mark, number
from wearnet.formats.tables.sheets import Source, label, read_sheet
from wearnet.lifetimes.fits.records import Indices, Reading

BLANK = "with nothing in a column of --where"
GAP_NAMES = ("gap", "gaps", "tbf", "interarrival", "time between failures", "temps entre pannes")
_USUAL = {
    "time": (
        *("datetime", "date time", "timestamp", "date", "datum", "fecha", "time", "times", "t", "operating hours"),
        *("hours", "days", "years", "months", "weeks", "cycles", "age", "temps", "heures", "jours", "zeit", *GAP_NAMES),
    ),
    "unit": (
        *("unit", "asset", "machine", "equipment", "system", "engine", "serial", "vehicle", "item", "tag", "pump"),
        *("equipement", "unite", "subject", "component"),
    ),
    "event": ("event", "event type", "type", "order type", "work type", "kind", "status", "evenement"),
    "state": ("state", "condition", "grade", "status", "etat"),
    "level": ("level", "wear", "degradation", "measurement", "value", "reading", "depth", "thickness", "usure"),
}
_MEASURED = re.compile(r"[-+]?\d*[.,]\d+")
_SUFFIXES = ("", " id", "id", " no", " number", " name", " tag")


class Options(Spec):
    """How to read a log. `formats.fitting.fit_repairs` says what each option means."""

    time: Name | None = None
    unit: Name | None = None
    where: dict[Name, Any] | None = None
    since: Any = None
    until: Any = None
    time_unit: Name | None = None
    date_order: dates.Order | None = None
    decimal: Mark | None = None
    sheet: Name | None = None
    drop_repeats: bool = False


class Log:
    """A table of dated rows. `used` marks those that are still in, and `leave_out` counts the others."""

    def __init__(self, source: Source, options: Options, purpose: str, named: str | None) -> None:
        expected = [name for key in ("time", "unit", purpose) for name in _USUAL[key]]
        given = [options.time, options.unit, named and str(named), *(options.where or ())]
        self.options, self.purpose = options, purpose
        self.sheet = read_sheet(source, [*expected, *given], sheet=options.sheet, decimal=options.decimal)
        names = {"time": options.time, "unit": options.unit, purpose: named}
        if label(options.unit or "") == "none":
            del names["unit"]
        self.columns = {key: self.sheet.named(str(name)) for key, name in names.items() if name is not None}
        for key in names:
            if key not in self.columns and (column := self._usual(key)) is not None:
                self.columns[key] = column
        if "unit" in self.columns:
            self.sheet = self.sheet.without_totals(self.columns["unit"])
        if not self.sheet.rows:
            raise self.sheet.fault("there are no rows under the header. Check that this is the right file.")
        self.used = np.ones(len(self.sheet.rows), bool)
        self.left_out: Counter[str] = Counter()
        self.repeated = 0
        self.time_unit = unit_named(options.time_unit or "") or options.time_unit
        self.origin: float | None = None
        """For dates, time 0 in seconds since 1970."""
        self.until: float | None = None
        """The end of the watch, if it was given or the times are dates."""
        self.fleet = self.used.copy()
        """The rows of the units that `where` does not rule out."""
        self.blank = ~self.used
        """The rows with nothing in a column of `where`. One may yet start or end a unit's record."""
        for name, wanted in (options.where or {}).items():
            self._keep_where(name, wanted)
        if purpose != "event":
            self.leave_out(self.blank, BLANK)

    def column(self, purpose: str) -> int:
        """The column for a purpose, which must exist. Failing a usual name, it is the only one of figures left."""
        if purpose not in self.columns:
            spare = [index for index in range(len(self.sheet.columns)) if index not in self.columns.values()]
            spare = spare if len(spare) == 1 else [index for index in spare if self._holds_figures(index)]
            if len(spare) != 1:
                names = listed(map(quoted, filter(None, self.sheet.columns)))
                raise self.sheet.fault(f"which column holds the {purpose}? Name it with --{purpose}: one of {names}.")
            self.columns[purpose] = spare[0]
        return self.columns[purpose]

    def leave_out(self, rows: NDArray[np.bool_], reason: str) -> None:
        """Take rows out of use, and count them."""
        if count := int((rows & self.used).sum()):
            self.left_out[reason] += count
            self.used &= ~rows

    def labels(self, column: int) -> tuple[list[str], Indices]:
        """A column's distinct labels as first written, and each row's index among them."""
        texts, first = self.sheet.texts(column), dict[str, tuple[int, str]]()
        codes = {text: first.setdefault(label(text), (len(first), text))[0] for text in dict.fromkeys(texts)}
        return [text for _, text in first.values()], np.array([codes[text] for text in texts])

    def units(self) -> Indices:
        """Each row's unit, as a number; -1 for a row out of use that names none."""
        if "unit" not in self.columns:
            return np.zeros(len(self.used), np.intp)
        names, codes = self.labels(self.columns["unit"])
        nameless = codes == (names.index("") if "" in names else -1)
        self.refuse(nameless, "the unit is empty. Fill it in, or remove the row.", "unit")
        return np.where(nameless, -1, codes)

    def check_one_unit(self, times: Array | None) -> None:
        """With no column of units, doubt that all rows are of one. `times` are given if they should seldom repeat."""
        if "unit" in self.columns or self.options.unit:
            return
        rows, likely = np.flatnonzero(self.used), {}
        moments = np.unique(times[rows], return_inverse=True)[1] if times is not None else np.arange(len(rows))
        for column in set(range(len(self.sheet.columns))) - set(self.columns.values()):
            names, codes = self.labels(column)
            seen = [names[code] for code in np.unique(codes[rows])]
            if 2 <= len(seen) <= len(rows) / 2 and all(name and not _MEASURED.fullmatch(name) for name in seen):
                likely[column] = len(np.unique(moments * len(names) + codes[rows]))  # the rows that it tells apart
        best = [quoted(self.sheet.columns[column]) for column in sorted(likely, key=lambda at: (-likely[at], at))]
        fix = "Name the column of units with --unit" + (f" (perhaps {' or '.join(best[:3])})" if best else "")
        fix += ", or give --unit none if there is only one."
        repeats = len(rows) - moments.max() - 1
        # Failures of one unit may well share a day, so there it takes a column that tells them apart.
        told_apart = max(likely.values(), default=0) > len(rows) - repeats / 2
        if repeats > max(2, len(rows) / 3) and (told_apart or self.purpose != "event"):
            raise self.sheet.fault(f"{repeats:,} rows repeat an earlier time, as those of several units would. {fix}")
        if best:
            self.sheet.notes.append(f"All rows were taken to be of one unit. {fix}")

    def numbers(self, column: int) -> Array:
        """A column's numbers in the rows in use, and NaN in the others."""
        values, rows = np.full(len(self.used), np.nan), np.flatnonzero(self.used)
        values[rows] = self.sheet.only(rows.tolist()).numbers(column, option="--decimal")
        self.refuse(np.abs(values) > 1e50, "this number is too large. Check it.", column)
        return values

    def times(self) -> Array:
        """Each row's time since the start. Rows outside `since` and `until`, and repeats if so asked, go out of use."""
        column = self.column("time")
        stamps, order = self._stamps(column)
        since, until = (self._limit(name, order) for name in ("since", "until"))
        if stamps is None:
            own = unit_named(time_unit_in(self.sheet.columns[column]))
            size = HOURS[self.time_unit] / HOURS[own] if own and self.time_unit in HOURS else 1
            self.time_unit = self.time_unit or own
            stamps = self.numbers(column)
            if since is None:
                self.refuse(
                    stamps < 0, "a time cannot be negative. Correct it, or give the start with --since.", column
                )
            since = since or 0.0
        else:
            self.time_unit = self.time_unit or "days"
            if self.time_unit not in HOURS:
                raise InputError(unknown("time unit", self.time_unit, HOURS))
            size = 3600 * HOURS[self.time_unit]
            if until is not None and until % 86400 == 0:  # the whole of that day is meant
                until = max(until, np.max(stamps, where=stamps < until + 86400, initial=until))
            self.origin = since = float(np.nanmin(stamps)) if since is None else since
            until = float(np.nanmax(stamps)) if until is None else until
        if until is not None:
            if until < since:
                raise self.sheet.fault("the log ends before it starts. Check --since and --until.")
            self.leave_out(stamps > until, "after --until")
            self.until = (until - since) / size
        self.leave_out(stamps < since, "before --since")
        self._count_repeats()
        if not self.used.any():
            raise self.sheet.fault(f"no row is left: {listed(f'{n:,} {why}' for why, n in self.left_out.items())}.")
        return (stamps - since) / size

    def refuse(self, rows: NDArray[np.bool_], cause: str, column: int | str | None = None) -> None:
        """Raise an error at the first of these rows that is in use."""
        if (faulty := rows & self.used).any():
            index = self.columns[column] if isinstance(column, str) else column
            raise self.sheet.fault(cause, int(faulty.argmax()), index)

    def in_order(self, units: Indices, times: Array) -> Indices:
        """The rows in use, by unit and then time. Rows of one time keep the file's order."""
        rows = np.flatnonzero(self.used)
        return rows[np.lexsort((times[rows], units[rows]))]

    def reading(self, units: Indices, times: Array, watched: bool = False) -> Reading:
        """How the log was read. `watched` says that units were watched until a common end."""
        rows = self.in_order(units, times)
        since = until = None
        if self.origin is not None and self.until is not None and self.time_unit:
            since = dates.written(self.origin)
            until = dates.written(self.origin + self.until * 3600 * HOURS[self.time_unit]) if watched else None
        return Reading(
            columns={purpose: self.sheet.columns[column] for purpose, column in self.columns.items()},
            rows=len(self.used),
            left_out=dict(self.left_out.most_common()),
            repeated=self.repeated,
            same_time=int(((np.diff(units[rows]) == 0) & (np.diff(times[rows]) == 0)).sum()),
            time_unit=self.time_unit or "",
            since=since,
            until=until,
        )

    def _usual(self, purpose: str) -> int | None:
        """The column with a usual name, or else the only one whose name holds a telling word."""
        free = [index for index in range(len(self.sheet.columns)) if index not in self.columns.values()]
        for name in _USUAL[purpose]:
            column = self.sheet.find(*(name + suffix for suffix in (_SUFFIXES if purpose == "unit" else ("",))))
            if column in free:
                return column
        if purpose == "unit":  # an `id` that never repeats numbers the rows
            column = self.sheet.find("id")
            return column if column in free and len(set(self.sheet.texts(column))) < len(self.sheet.rows) else None
        words = {index: folded(re.sub("(?<=[a-z])(?=[A-Z])", " ", self.sheet.columns[index])).split() for index in free}
        for name in _USUAL[purpose]:
            if (holding := [index for index in free if name in words[index]]) and len(name) > 1:
                return holding[0] if len(holding) == 1 else None
        return None

    def _holds_figures(self, column: int) -> bool:
        texts = self.sheet.texts(column)
        counts_rows = all(text == str(row) for row, text in enumerate(texts, 1))
        return not counts_rows and 2 * sum(map(is_figure, texts[:100])) > len(texts[:100])

    def _keep_where(self, name: str, wanted: Any) -> None:
        column = self.sheet.named(name)
        names, codes = self.labels(column)
        kept = indices_of(as_texts(wanted), names)
        if not kept:
            raise self.sheet.fault(unknown("value", listed(as_texts(wanted)), names), column=column)
        filled = np.isin(codes, kept) | (np.array(names, object)[codes] != "")
        other = filled & ~np.isin(codes, kept)
        if "unit" in self.columns:
            units = self.labels(self.columns["unit"])[1]
            # A column that never varies within a unit, such as its site, chooses units. Any other chooses events.
            if len(np.unique(units[filled] * len(names) + codes[filled])) == len(np.unique(units[filled])):
                other = np.isin(units, units[other])
                self.fleet &= ~other
        self.blank |= ~filled
        self.leave_out(other, f"with another {self.sheet.columns[column]}")

    def _stamps(self, column: int) -> tuple[Array | None, dates.Order | None]:
        """A column of dates in seconds, and its order of day and month; `None` twice for a column of numbers."""
        cells = self.sheet.cells(column)
        sample = [cell for cell in cells[:: 1 + len(cells) // 200] if cell != ""]
        dated = sum(any(dates.moment(cell, order) is not None for order in ("dmy", "mdy")) for cell in sample)
        moments: Sequence[float | None]
        if 2 * dated >= len(sample) > 0 or (self.options.date_order and sample):
            moments, order = self.sheet.moments(column, self.options.date_order)
        else:
            moments, order = [None] * len(cells), "dmy"
        if 2 * dated >= len(sample) or re.search("date|datum|fecha|stamp", self.sheet.columns[column], re.IGNORECASE):
            moments = [_serial(cell) if known is None else known for cell, known in zip(cells, moments, strict=True)]
        stamps = np.array(moments, float)
        if not dated and np.isnan(stamps).sum() * 2 >= len(stamps):
            return None, None
        if (faulty := np.isnan(stamps) & self.used).any():
            cell = cells[faulty.argmax()]
            cause = f"{quoted(str(cell))} is not a date in the order {order}" if cell != "" else "the date is empty"
            self.refuse(faulty, f"{cause}. Write it as 2024-03-31, or remove the row.", column)
        return stamps, order

    def _limit(self, name: str, order: dates.Order | None) -> float | None:
        """The value of `since` or `until`: a date in the log's own order if it holds dates, and else a number."""
        given = getattr(self.options, name)
        if given is None:
            return None
        value = dates.moment(given, order) if order else number(given, self.options.decimal or "point")
        if value is None or abs(value) > 1e50:
            wanted = "a date, such as 2024-03-31" if order else "a number"
            raise self.sheet.fault(f"--{name} must be {wanted}, like the times in the log, not {quoted(given)}.")
        return value

    def _count_repeats(self) -> None:
        first: dict[tuple[str, ...], int] = {}
        repeats = np.array(
            [first.setdefault(tuple(map(str, row[1])), at) != at for at, row in enumerate(self.sheet.rows)]
        )
        self.repeated = int((repeats & self.used).sum())
        if self.options.drop_repeats:
            self.leave_out(repeats, "repeated")


def as_texts(given: Any) -> list[str]:
    """One label or several, as a list of texts."""
    if given is None:
        return []
    return [str(item) for item in given] if isinstance(given, Iterable) and not isinstance(given, str) else [str(given)]


def indices_of(wanted: Iterable[str], names: Sequence[str]) -> list[int]:
    """Where the wanted labels are among the names."""
    labels = set(map(label, wanted))
    return [index for index, name in enumerate(names) if label(name) in labels]


def _serial(cell: Any) -> float | None:
    value = number(cell, "comma" if isinstance(cell, str) and "," in cell else "point")
    return None if value is None else dates.serial_moment(value)
