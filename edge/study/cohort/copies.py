"""Finds recordings that hold the same signals, whatever their names and formats."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from edge.files.export.deidentify import pseudonym
from edge.signals.timebase import WINDOW_S
from edge.study.cohort.run import Period, Run
from hal.readings import Floats

_KEYS = ("fv_mean", "fv_sys", "fv_dia", "abp_mean", "abp_sys", "abp_dia", "hr", "icp")
_TOLERANCE = 0.15  # an export rounds its samples, which can move a window's values in their last digit
_LEAST_SHARE = 0.9  # of the windows must agree, since rounding now and then moves a beat too
_LEAST_VALUES = 24  # fewer could agree by chance
_LEAST_RANGE = 1.0  # so could values that range over less
_PROBED_WINDOWS = 6  # at a run's start, which are sought in the other runs


def find_overlaps(runs: Sequence[Run]) -> Iterator[tuple[int, int, Period | None]]:
    """Each run that repeats an earlier one, that one, and the period that it repeats: None for all of it.

    A part is found only if its windows line up, that is if it was cut at a multiple of 10 s.
    """
    if len(runs) < 2:
        return
    signals = [np.column_stack([run.recorded[key] for key in _KEYS]) for run in runs]
    entries: dict[object, int] = {}
    for i, (run, values) in enumerate(zip(runs, signals, strict=True)):
        # Two patients may have the same examination, so what was typed counts only under the same name.
        typed = (*((round(t), exam.fv_sys, exam.fv_dia) for t, exam in run.recorded.exams), *run.readings)
        key: object = (pseudonym(run.stay), typed) if run.stay and typed else i
        if run.is_table:
            key = (re.sub(r".* (row \d+)", r"\1", run.patient), values.round(1).tobytes())
        if (first := entries.setdefault(key, i)) != i:
            yield i, first, None
        values[~run.in_cut(run.recorded["t"]) | run.is_table] = np.nan
    for later, earlier, shift in _alignments(signals):
        start, stop = max(-shift, 0), min(len(signals[later]), len(signals[earlier]) - shift)
        ours, theirs = signals[later][start:stop], signals[earlier][start + shift : stop + shift]
        whole = len(ours) == len(signals[later]) == len(signals[earlier])
        # Two stays are two admissions, unless one recording was played to both.
        stays = {pseudonym(stay) for i in (later, earlier) if (stay := runs[i].stay)}
        if (whole or len(stays) < 2) and _are_same(ours, theirs, whole=whole):
            repeated = start + np.flatnonzero(np.isfinite(theirs).any(axis=1))
            t, known = runs[later].recorded["t"], np.flatnonzero(np.isfinite(signals[later]).any(axis=1))
            # An export fills out its last second, which can add a window.
            is_all = repeated[0] <= known[0] + 1 and repeated[-1] >= known[-1] - 1
            yield later, earlier, None if is_all else (t[repeated[0]] - WINDOW_S, t[repeated[-1]])


def _alignments(signals: Sequence[Floats]) -> list[tuple[int, int, int]]:
    """An overlap holds the start of one of its two runs, so each run's first windows are sought in all."""
    pool, lengths = np.asfortranarray(np.concatenate(signals)), [*map(len, signals)]
    owners = np.arange(len(signals)).repeat(lengths)
    places = np.concatenate([*map(np.arange, lengths)])
    found = set()
    for i, values in enumerate(signals):
        for place in np.flatnonzero(np.isfinite(values).any(axis=1))[:_PROBED_WINDOWS].tolist():
            key = int(np.isfinite(values[place]).argmax())
            near = np.flatnonzero(np.abs(pool[:, key] - values[place, key]) <= _TOLERANCE)
            errors = np.nanmax(np.abs(pool[near] - values[place]), axis=1)
            # Of each other run, only the window that fits best.
            near = near[errors.argsort(kind="stable")[: (errors <= _TOLERANCE).sum()]]
            for row in near[np.unique(owners[near], return_index=True)[1]]:
                other, shift = int(owners[row]), int(places[row]) - place
                found.add((i, other, shift) if i > other else (other, i, -shift))
    return sorted(each for each in found if each[0] != each[1])


def _are_same(ours: Floats, theirs: Floats, *, whole: bool) -> bool:
    errors = np.abs(ours - theirs)
    shared = np.isfinite(errors)
    if whole and np.array_equal(ours, theirs, equal_nan=True):
        return True
    if shared.sum() < _LEAST_VALUES or np.nanmax(np.fmax.reduce(ours) - np.fmin.reduce(ours)) < _LEAST_RANGE:
        return False
    differing = np.count_nonzero((errors > _TOLERANCE).any(axis=1))
    return bool(differing <= (1 - _LEAST_SHARE) * np.count_nonzero(shared.any(axis=1)))
