"""Logs of failures and preventive events."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wearnet.base.errors import InputError, listed, quoted, unknown
from wearnet.base.results import Array
from wearnet.formats.logs.reading import BLANK, GAP_NAMES, Log, as_texts, indices_of
from wearnet.formats.tables.grids import folded
from wearnet.formats.tables.sheets import label
from wearnet.lifetimes.fits.histories import END, FAILURE, PREVENTIVE, Histories
from wearnet.lifetimes.fits.records import Indices, Reading, counted

_START, _OTHER = 3, 4
_KINDS = {"failure": FAILURE, "preventive": PREVENTIVE, "end": END, "start": _START}
_USUAL = {
    "failure": "failure, fail, failed, f, fault, breakdown, corrective, cm, repair, panne, défaillance, correctif",
    "preventive": "preventive, preventative, pm, overhaul, préventif, preventif, préventive, révision, revision",
    "end": "end, censored, censor, suspended, suspension, fin",
    "start": "start, installed, commissioned, début, debut",
}
_MEANINGS = {"preventive": "preventive work", "start": "when a unit was new", "end": "the end of a unit's record"}


def read_histories(log: Log, labels: Mapping[str, Any], gaps: bool, merge: bool) -> tuple[Histories, Reading]:
    """The events of a log. `labels` holds those given for `failure`, `preventive`, `end` and `start`."""
    kinds = _kinds(log, {role: as_texts(given) for role, given in labels.items()})
    log.leave_out(log.blank & ~np.isin(kinds, (_START, END)), BLANK)
    heading = log.sheet.columns[log.column("time")]
    if not gaps and folded(heading) in GAP_NAMES:
        gaps = True
        log.sheet.notes.append(f"Going by its name, {quoted(heading)} was read as gaps between events.")
    if gaps and (log.options.since, log.options.until) != (None, None):
        raise InputError("--since and --until do not go with gaps. Close the log with a row labelled by --end.")
    times, units = log.times(), log.units()
    log.check_one_unit(None if gaps or merge else times)
    _note_units(log, units)
    if gaps:
        units, times = _summed(log, units, times, kinds)
    elif log.origin is None and "unit" not in log.columns and (np.diff(times[log.used]) < 0).any():
        log.sheet.notes.append(
            "The times are not in order, and were sorted as those of one unit. If they are the gaps between "
            "failures, add --gaps; if they are of several units, name that column with --unit."
        )
    if merge:
        rows = np.lexsort((kinds, times, units, ~log.used))
        again = np.append(False, (np.diff(np.column_stack([units, times, kinds])[rows], axis=0) == 0).all(axis=1))
        log.leave_out(np.isin(np.arange(len(rows)), rows[again]), "merged with one of the same unit and time")
    starts, ends = _watches(log, units, times, kinds)
    events = log.used & (kinds != _START)
    # With a common end, a unit that is named at all was watched until then, even if it never failed.
    named = np.unique(units[(units >= 0) & (log.used if log.until is None else log.fleet)])
    open_ = named[np.isnan(ends[named])] if log.until is not None else named[:0]
    ends[open_] = log.until or 0.0
    reached = np.zeros(len(ends))
    np.maximum.at(reached, units[events], times[events])
    open_ = open_[(ends[open_] > np.maximum(reached, starts)[open_])]
    if not events.any():
        raise log.sheet.fault("there are no failures in this log. Name their label with --failure.")
    histories = Histories.of(
        np.append(times[events] - starts[units[events]], ends[open_] - starts[open_]),
        np.append(kinds[events], np.full(len(open_), END)),
        np.append(units[events], open_),
    )
    if log.origin is not None and log.options.since is None and not (log.used & (kinds == _START)).any():
        log.sheet.notes.append("Every unit was taken to be new on the log's first date. If not, give --since.")
    return histories, log.reading(units, times, watched=True)


def _note_units(log: Log, units: Indices) -> None:
    """Say what becomes of the units that have no row in use, since they bear on the fitted life."""
    if "unit" not in log.columns:
        return
    column = log.columns["unit"]
    filters = {log.sheet.named(name) for name in log.options.where or ()}
    asked = log.fleet if column in filters else np.ones(len(units), bool)
    idle = set(units[asked & (units >= 0)]) - set(units[log.used])
    survivors = idle & set(units[log.fleet]) if log.until is not None else set()
    if survivors and filters - {column}:
        log.sheet.notes.append(
            f"The fit counts {counted(len(survivors), 'unit')} with no such row as having run without a failure. If "
            f"some do not belong, name the others with --where {log.sheet.columns[column]}=NAME."
        )
    if lost := len(idle - survivors):
        log.sheet.notes.append(
            f"The fit does not count {counted(lost, 'unit')} with no row left. Any that ran without such a failure "
            "would make the fitted life longer: to count one, give it a row labelled as its end (--end) that "
            "--where keeps."
        )


def _kinds(log: Log, given: dict[str, list[str]]) -> Indices:
    """Each row's kind of event. Rows with other labels go out of use."""
    wanted = [text for texts in given.values() for text in texts]
    if "event" not in log.columns and wanted:
        spare = {
            index: log.labels(index) for index in range(len(log.sheet.columns)) if index not in log.columns.values()
        }
        hits = {index: np.isin(codes, indices_of(wanted, names)).sum() for index, (names, codes) in spare.items()}
        holding = [index for index, count in hits.items() if count > max(hits.values()) / 10]
        if len(holding) != 1:
            raise log.sheet.fault(f"which column holds {quoted(wanted[0])}? Name it with --event.")
        log.columns["event"] = holding[0]
    if "event" not in log.columns:
        return np.full(len(log.used), FAILURE)
    column = log.columns["event"]
    names, codes = log.labels(column)
    for text in wanted:
        if [label(other) for other in wanted].count(label(text)) > 1:
            raise InputError(f"the label {quoted(text)} is given twice. Keep one.")
        if not indices_of([text], names):
            if text in given["failure"] and not indices_of(given["failure"], names):
                raise log.sheet.fault(unknown("label", text, names), column=column)
            log.sheet.notes.append(f"No row is labelled {quoted(text)}.")
    kinds = np.full(len(names), _OTHER)
    usual = _usual(names)
    # Once the user says what a failure is, nothing else is guessed.
    for role, texts in [*(() if given["failure"] else usual.items()), *given.items()]:
        kinds[indices_of(texts, names)] = _KINDS[role]
    if FAILURE not in kinds and (kinds == _OTHER).sum() == 1 and not given["failure"]:
        log.sheet.notes.append(f"The rows labelled {quoted(names[kinds.argmax()])} were taken as the failures.")
        kinds[kinds.argmax()] = FAILURE
    if FAILURE not in kinds:
        cause = f"which rows are failures? Give their label with --failure: one of {listed(map(quoted, names))}."
        raise log.sheet.fault(cause, column=column)
    if not given["failure"] and "0" in usual["end"]:
        meanings = listed(f"{texts[0]} as {role}" for role, texts in usual.items())
        log.sheet.notes.append(f"The event codes were read as {meanings}. If that is wrong, give --failure and --end.")
    counts = np.bincount(codes[log.used], minlength=len(names)) * (kinds == _OTHER)
    for role, meaning in _MEANINGS.items():
        for index in indices_of(usual.get(role, ()), names):
            if counts[index]:
                log.sheet.notes.append(
                    f"With --failure, only the labels given count, so the fit leaves out "
                    f"{counted(counts[index], 'row')} labelled {quoted(names[index])}. "
                    f"If that marks {meaning}, name it with --{role}."
                )
    for index in np.argsort(-counts, kind="stable")[:20]:
        log.leave_out((codes == index) & (counts[index] > 0), f"labelled {quoted(names[index])}")
    log.leave_out(kinds[codes] == _OTHER, "with other labels")
    return kinds[codes]


def _usual(names: list[str]) -> dict[str, list[str]]:
    labels = set(map(label, names))
    if "-1" in labels and labels <= {"-1", "0", "1"}:
        return {"failure": ["-1"], "preventive": ["1"], "end": ["0"]}
    if labels <= {"0", "1"}:
        return {"failure": ["1"], "end": ["0"]}
    return {role: texts.split(", ") for role, texts in _USUAL.items()}


def _summed(log: Log, units: Indices, gaps: Array, kinds: Indices) -> tuple[Indices, Array]:
    """Units and times from gaps, in the file's order. After an end, the next row is of a new unit."""
    if log.origin is not None:
        raise log.sheet.fault("these times are dates, not gaps. Leave out --gaps.", column=log.columns["time"])
    if any(reason.startswith(("labelled", "with other")) for reason in log.left_out):
        log.sheet.notes.append("The gaps of the rows that were left out are not counted as time in service.")
    numbered, times = np.full(len(units), -1), np.full(len(units), np.nan)
    running: dict[int, tuple[int, float]] = {}
    for row in np.flatnonzero(log.used).tolist():
        numbered[row], before = running.pop(units[row], (row, 0.0))
        times[row] = before + gaps[row]
        if kinds[row] != END:
            running[units[row]] = numbered[row], times[row]
    return numbered, times


def _watches(log: Log, units: Indices, times: Array, kinds: Indices) -> tuple[Array, Array]:
    """Each unit's start, and its end where a row gives one."""
    starts, ends = np.full((2, units.max() + 1), np.nan)
    for marks, kind in ((starts, _START), (ends, END)):
        rows = log.used & (kinds == kind)
        np.fmin.at(marks, units[rows], times[rows])
    fix = "Correct it" if "unit" in log.columns else "Name the column of units with --unit, or add --gaps"
    log.refuse(times > ends[units], f"this row comes after the end of its unit's record. {fix}.")
    log.refuse(times < starts[units], f"this row comes before the start of its unit's record. {fix}.")
    if again := int((log.used & (kinds == _START) & (times > starts[units])).sum()):
        log.sheet.notes.append(f"Only a unit's first start counts, so {counted(again, 'later one')} had no effect.")
    return np.nan_to_num(starts), ends
