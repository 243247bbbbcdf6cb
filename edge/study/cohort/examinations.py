"""A plain table of examinations, a row each, as a study's patients."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from statistics import fmean

import numpy as np
from msgspec import structs

from edge.conditions import CONDITIONS
from edge.errors import InputError
from edge.files.channels.channel import Channel, Choice, calibrated
from edge.files.channels.names import SIDES
from edge.files.channels.roles import ReadOptions
from edge.files.examination_columns import PARTS, Key, choose_columns, is_heading, key_of
from edge.files.formats import open_as
from edge.files.recording import ICP_READING
from edge.files.simulated import is_signed
from edge.files.text import cells
from edge.files.text.columns import is_time_name
from edge.files.text.typed_table import Table, named_rows, read_table
from edge.messages import AlertKind, Summary
from edge.methods import edouard
from edge.plain_text import printable
from edge.protocol.commands import Cuff, Patient, Velocities
from edge.protocol.unlikely import doubt_about
from edge.settings import Settings
from edge.signals.beat_measures import Levels
from edge.signals.features import SideFeatures
from edge.study.cohort.loading import RunOptions
from edge.study.cohort.reference import CREDIBLE_MMHG
from edge.study.cohort.run import Run
from edge.study.cohort.trend import LEVEL, trend_of_examinations
from edge.study.cohort.typed_examination import judge, typed

MAX_ROWS = 5000

_JUDGED_ROWS = 200  # are read to tell a table from a recording
_SERIES_ROWS = 30  # a recording of beats has more rows than this, all of one patient
_ADULT_YEARS = 18
_YES = r"y|yes|true|1([.,]0*)?|x|j|ja|oui|s[ií]|wahr|vrai"
_NO = r"n|no|false|0([.,]0*)?|nein|non|falsch|faux"
_TOTALS = r"(mean|average|median|total|range|iqr)\W*(sd|sem|iqr)?\W*"
# These may be a patient's name or initials, as well as a statistic or a missing value.
_ALSO_NAMES = {"sd", "sem", "sum", "min", "max", "na", "nan"}
_OF_SIDES = ("fv_sys", "fv_dia", "fv_mean", "pi", "ri", "nicp_pi", "nicp_fvd", "nicp_edouard")


def is_examination_table(path: Path, asked: ReadOptions) -> bool:
    """A series of beats has the same columns, but it is of one patient and its times step by seconds."""
    table = read_table(path, partial(is_heading, asked=asked.names), _JUDGED_ROWS)
    if table is None:
        return False
    rows = [*table.rows.values()]
    for column in table.columns:
        values = {row[column.number - 1] for row in rows[:_SERIES_ROWS]}
        if len(values) > 1 and key_of(column.name) == ("patient", ""):
            return True
    with suppress(InputError):
        open_as(path, asked)
        return False
    times = [column.number - 1 for column in table.columns if is_time_name(column.name)]
    steps = [np.diff([cells.number(row[i]) for row in rows]) for i in times if len(rows) > _SERIES_ROWS]
    return not any(0 < np.median(each) <= 10 for each in steps)


def runs_of_table(path: Path, options: RunOptions) -> list[Run]:
    """A run for each patient. The first run has the notes on the whole table."""
    table = read_table(path, partial(is_heading, asked=options.asked.names), MAX_ROWS)
    try:
        if table is None or len(table.rows) > MAX_ROWS:
            raise InputError(f"it is no table of up to {MAX_ROWS:,} examinations. Split a longer one.")
        if path in options.with_files:
            raise InputError("it is a table of examinations, which holds its own ICP. Drop --with.")
        return _runs(path, table, options)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _runs(path: Path, table: Table, options: RunOptions) -> list[Run]:
    notes = ["--from and --to do not apply to a table of examinations."] * bool(options.cut)
    columns = choose_columns(table.columns, options.asked.names)
    # The columns of pressures and velocities, each with the conversion from its unit.
    choices = {
        key: calibrated(ICP_READING if key[0] == "icp" else "abp" if key[0] == "abp" else "fv_left", c, notes)
        for key, c in columns.items()
        if key[1] or key[0] == "icp"
    }
    naming = columns.get(("patient", "")) or columns.get(("id", ""))
    notes.append(
        f'The column "{naming.label}" is copied into nicp table and reports, so use codes and not names.'
        if naming
        else "The table has no column `patient`, so each row is taken as another patient."
    )
    times = [c for c in table.columns if is_time_name(c.name) and ("side", "") in columns]
    notes += table.unused([*columns.values(), *times])
    settings = options.adjust(Settings()) if options.adjust else Settings()
    judged: defaultdict[str, list[tuple[Summary, list[AlertKind]]]] = defaultdict(list)
    told: defaultdict[str, list[Patient]] = defaultdict(list)
    remarks: defaultdict[str, list[int]] = defaultdict(list)
    for each in _examinations(table, columns, _patients(table, naming, path.stem), times):
        name, numbers = each.patient, each.row_numbers
        try:
            if any(len(table.rows[number]) > len(table.columns) for number in numbers):
                raise InputError("there are more cells than headings")
            if not name:
                raise InputError("no patient is named")
            patient, measured, icp = _read_row(each.cells, choices)
        except InputError as error:
            remarks[f"Left out, as {error}"] += numbers
            continue
        judged[name].append(_judge_row(patient, measured, icp, settings))
        told[name].append(patient)
        checks = {
            "Kept for the screen and the PI alone, with no blood pressure": not isinstance(measured[0], Cuff),
            "Kept, but check the unusual velocities or pressure": any(map(doubt_about, measured)),
            "Judged as a child": patient.child,
            "Kept, but check that the name is a patient's": name.lower() in _ALSO_NAMES,
            "Joined as the two sides of an examination, with its first blood pressure": len(numbers) > 1,
        }
        for remark, holds in checks.items():
            remarks[remark] += numbers if holds else []
    said = [f"{remark}: {named_rows(numbers)}." for remark, numbers in remarks.items() if numbers]
    if not judged:
        raise InputError(" ".join(["no row of it can be used. Check its values and units.", *said]))
    simulated = is_signed(np.array([summary.icp for rows in judged.values() for summary, _ in rows]))
    channels = {"_".join(filter(None, key)): choice.channel.label for key, choice in choices.items()}
    return [
        Run(
            name=printable(f"{path}, patient {name}" if naming else f"{path.parent / name}"),
            patient=name,
            recorded=trend_of_examinations(rows),
            is_table=True,
            channels=channels,
            notes=[] if place else [*map(printable, notes + said)],
            simulated=simulated,
            settings=settings,
            child=any(each.child for each in told[name]),
            conditions={condition for each in told[name] for condition in each.conditions or ()},
        )
        for place, (name, rows) in enumerate(judged.items())
    ]


def _patients(table: Table, naming: Channel | None, stem: str) -> Iterator[str]:
    """Each row's patient, or "" if it names none or is a row of totals."""
    names = [row[naming.number - 1] if naming else f"{stem} row {n}" for n, row in table.rows.items()]
    labels = [{name.lower(), row[0].lower()} for name, row in zip(names, table.rows.values(), strict=True)]
    both, is_total = {"min", "max"} <= set().union(*labels), False
    for name, own in zip(names, labels, strict=True):
        # Max or SD is a statistic only below another, or in a table that has both Min and Max.
        statistics = _ALSO_NAMES if is_total else {"min", "max"} if both else set()
        is_total = any(label in statistics or re.fullmatch(_TOTALS, label) for label in own)
        is_missing = cells.is_missing(name) and name.lower() not in _ALSO_NAMES
        yield "" if is_total or is_missing else printable(name)


@dataclass
class _Examination:
    patient: str
    row_numbers: list[int]
    cells: dict[Key, str]


def _examinations(
    table: Table, columns: Mapping[Key, Channel], names: Iterable[str], times: list[Channel]
) -> list[_Examination]:
    """A left and a right row are one examination if they share the patient, the ICP and the times."""
    found = []
    one_sided: defaultdict[object, list[_Examination]] = defaultdict(list)
    for name, (number, row) in zip(names, table.rows.items(), strict=True):
        own = {k: text for k, c in columns.items() if not cells.is_missing(text := row[c.number - 1])}
        on_right = bool(re.fullmatch(f"({SIDES['fv_right']})( ?mca)?", own.get(("side", ""), "").lower()))
        own = {("fv_right" if on_right and k[0] == "fv" else k[0], k[1]): text for k, text in own.items()}
        shared = name, cells.number(own.get(("icp", ""), "")), *(row[c.number - 1] for c in times)
        if other_side := one_sided[shared, not on_right]:
            first = other_side.pop()
            first.row_numbers.append(number)
            first.cells = own | first.cells
        else:
            found.append(_Examination(name, [number], own))
            # Velocities whose headings name their side are complete in one row.
            if ("fv", "sys") in columns:
                one_sided[shared, on_right].append(found[-1])
    return found


def _read_row(
    row: Mapping[Key, str], choices: Mapping[Key, Choice]
) -> tuple[Patient, list[Cuff | Velocities], float]:
    """Its InputError says in a clause why the row cannot be used."""

    def number(key: Key, text: str | None = None) -> float | None:
        if cells.is_missing(text := row.get(key, "") if text is None else text):
            return None
        choice = choices.get(key) or choices["fv", key[1]]
        if np.isnan(value := choice.convert(np.array([cells.number(text)]))[0]):
            raise InputError(f'"{choice.channel.label}" holds no number')
        return float(value)

    def is_set(flag: str) -> bool:
        if not re.fullmatch(f"{_YES}|{_NO}", text := row.get((flag, ""), "no").lower()):
            raise InputError(f'"{flag}" is neither yes nor no')
        return bool(re.fullmatch(_YES, text))

    if (icp := number(("icp", ""))) is None:
        raise InputError("there is no ICP")
    if not CREDIBLE_MMHG[0] <= icp <= CREDIBLE_MMHG[1]:
        raise InputError(f"the ICP is outside {CREDIBLE_MMHG[0]} to {CREDIBLE_MMHG[1]} mmHg")
    measured: list[Cuff | Velocities] = []
    for signal, side in (("abp", ""), ("fv", "left"), ("fv_left", "left"), ("fv_right", "right")):
        if "/" in (both := row.get((signal, "mean"), "")):
            values = [number((signal, "mean"), text) for text in both.split("/", 2)]
        else:
            values = [number((signal, part)) for part in PARTS]
        if all(value is None for value in values):
            continue
        if None in values[:2] and (side or values[-1] is None):
            raise InputError(f"a systolic or diastolic {'velocity' if side else 'pressure'} is missing")
        try:
            pressures = [None, None, values[-1]] if None in values[:2] else values
            measured.append(typed(Velocities, values, {"side": side}) if side else typed(Cuff, pressures, {}))
        except InputError as error:
            raise InputError(f"of the {'velocities' if side else 'blood pressure'}, {error}") from None
    if not any(isinstance(each, Velocities) for each in measured):
        raise InputError("there are no velocities")
    by_age = not row.get(("child", "")) and 0 <= cells.number(row.get(("age", ""), "")) < _ADULT_YEARS
    child, conditions = is_set("child") or by_age, [each for each in CONDITIONS if is_set(each)]
    return Patient(id="row", time=datetime.now(UTC), child=child, conditions=conditions), measured, icp


def _edouard(velocities: Velocities, cuff: Cuff, settings: Settings) -> float | None:
    """The unit leaves this formula to an arterial line, but studies of examinations use it with a cuff."""
    if not (cuff.sys_mmhg and cuff.dia_mmhg):
        return None
    fv = Levels(velocities.mean, velocities.sys_cm_s, velocities.dia_cm_s)
    abp = Levels(cuff.mean, cuff.sys_mmhg, cuff.dia_mmhg)
    found = edouard.estimate(SideFeatures(fv, abp=abp), settings.analysis)
    return round(found.mmhg, 2) if found else None


def _judge_row(
    patient: Patient, measured: list[Cuff | Velocities], icp: float, settings: Settings
) -> tuple[Summary, list[AlertKind]]:
    _, worse, sides, alerts = judge([patient, *measured], settings)
    summary = Summary(t=0, quality=worse.quality, flags=[], icp=icp, screen=worse.screen, sides=sides)
    if isinstance(cuff := measured[0], Cuff):
        summary.abp_mean, summary.abp_sys, summary.abp_dia = cuff.mean, cuff.sys_mmhg, cuff.dia_mmhg
        for each in measured[1:]:
            # Where the other formulas are withheld, so is this one.
            if isinstance(each, Velocities) and sides[each.side].nicp_fvd is not None:
                sides[each.side].nicp_edouard = _edouard(each, cuff, settings)
    for key in _OF_SIDES:
        if known := [value for side in sides.values() if (value := getattr(side, key)) is not None]:
            setattr(summary, key, fmean(known))
    return structs.replace(summary, **{key: getattr(worse, key) for key in LEVEL}), [a.kind for a in alerts]
