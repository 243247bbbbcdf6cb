"""Writes one known recording in a random layout, and judges what comes of reading it."""

import re
from collections import namedtuple
from datetime import datetime, timedelta

import numpy as np

from edge.errors import InputError
from tests.support.saved import ABP, FV, T, read, save

TRUTH = {"abp": ABP, "fv_left": FV, "fv_right": (FV * 1.2 + 3).round(2), "icp": (ABP / 8).round(2)}
NAMES = {
    "abp": ["ABP", "art", "Blood Pressure", "abp_cnap", "reBAP"],
    "fv_left": ["FVL", "MCA L", "fv_l", "CBFV-L"],
    "fv_right": ["FVR", "MCA R", "fv_r", "RMCA"],
    "icp": ["ICP", "icp"],
}
PRESSURES = {"mmHg": 1, "kPa": 7.50062, "Pa": 0.00750062, "cmH2O": 0.735559, "mbar": 0.750062}
VELOCITIES = {"cm/s": 1, "m/s": 100, "mm/s": 0.1, "m.s-1": 100, "cm/sec": 1}
RATES = [
    *("Sampling rate: 100 Hz", "# fs=100", "Sample rate: 0.1 kHz", "10 msec/sample", "Sampling rate: 10 ms"),
    *(
        "Sample interval: 0.01 s",
        "Sample rate: 0.1k/s",
        "Sampling frequency (Hz): 100.000",
        "100 samples/sec",
    ),
    "ECG sampling rate: 500 Hz\nSampling rate: 100 Hz",
]
# Six seconds before midnight, so that every field rolls over.
_MOMENTS = [datetime(2024, 3, 31, 23, 59, 54) + timedelta(seconds=t) for t in T]
_CLOCKS = {
    layout: [moment.strftime(layout)[:-3] for moment in _MOMENTS]
    for layout in ("%H:%M:%S.%f", "%Y-%m-%dT%H:%M:%S.%f", "%Y/%m/%d %H:%M:%S.%f", "%d.%m.%Y %H:%M:%S.%f")
}
_DATES = [f"{moment:%d.%m.%Y}" for moment in _MOMENTS]
_NOISE = np.random.default_rng(0).normal(size=len(T))

Column = namedtuple("Column", "name unit cells")
CLEAN, REFUSED, LEFT_OUT = "clean", "refused, with a cause", "right, with rows left out and a note"
MISREAD_NOTED, MISREAD = "misread, with a note", "misread in silence"
_CAUSES = re.compile(r"do not fit its heading|columns change|unit of its column|rate changes|--rate HZ")


def _numbers(values, decimals, mark):
    return (f"%.{decimals}f " * len(values) % tuple(values.tolist())).replace(".", mark).split()


def _times(random, mark):
    forms = [
        lambda: [
            Column(random.choice(["time", "t", "Zeit"]), "s", _numbers(T + random.choice([0, 900]), 2, mark))
        ],
        lambda: [Column("Time", "ms", _numbers(T * 1000, 0, mark))],
        lambda: [Column(random.choice(["milliSec", "millis", "time"]), "", _numbers(T * 1000, 0, mark))],
        lambda: [Column("Time", "min", _numbers(T / 60, 7, mark))],
        lambda: [Column("timestamp", "", _numbers(T + 1.7e9, 2, mark))],
        lambda: [Column("DateTime", "", _numbers(45000.5 + T / 86400, 10, mark))],
        lambda: [Column("Time", "", _numbers(101554 + T + 40 * (T >= 6), 2, mark))],
        lambda: [Column("Time", "", random.choice([*_CLOCKS.values()]))],
        lambda: [
            Column(random.choice(["Date", None]), "", _DATES),
            Column("Time", "", _CLOCKS["%H:%M:%S.%f"]),
        ],
        list,
    ]
    return random.choice(forms)()


def _extra(random, mark):
    return random.choice(
        [
            Column("Phase", "", ["rest"] * 600 + ["tilt"] * 600),
            Column("Marker", "", _numbers(T // 5, 0, mark)),
            Column("n", "", _numbers(1 + T * 100 * random.choice([1, 2]), 0, mark)),
            Column("ECG", "mV", _numbers(_NOISE, 3, mark)),
            Column("HR", "bpm", _numbers(72 + 3 * np.sin(T), 1, mark)),
            Column("Airway", "cmH2O", _numbers(10 + 5 * np.sin(T * 1.5), 1, mark)),
            Column("PAP", "mmHg", _numbers(ABP / 4, 1, mark)),
        ]
    )


def _signal(random, role, mark, with_units):
    units = VELOCITIES if role.startswith("fv") else PRESSURES
    unit = random.choice(list(units)) if with_units else next(iter(units))
    decimals = max(2 + round(np.log10(units[unit]) + 0.49), 0)
    return Column(random.choice(NAMES[role]), unit, _numbers(TRUTH[role] / units[unit], decimals, mark))


def random_layout(random):
    """The text, and the roles that it holds."""
    labchart = random.random() < 0.15
    separator = "\t" if labchart else random.choice([",", ";", "\t", "|", " "])
    mark = "." if separator == "," else random.choice(".,")
    style = "row" if labchart else random.choice(["none", "row", "{} [{}]", "{}({})"])
    roles = ["abp", "fv_left", *random.sample(["fv_right", "icp"], random.randint(0, 2))]
    columns = [_signal(random, role, mark, style != "none") for role in random.sample(roles, len(roles))]
    for _ in range(random.choice([0, 0, 1, 2])):
        columns.insert(random.randint(0, len(columns)), _extra(random, mark))
    fault = random.choice([None] * 4 + ["unheaded", "blank", "added", "removed", "note", "joined", "gone"])
    if fault == "unheaded":
        columns.insert(random.randint(0, len(columns)), _extra(random, mark)._replace(name=None))
    if labchart:
        times = random.choice([[], [Column(None, "", _numbers(T, 2, mark))]])
    else:
        times = _times(random, mark)
        times = [
            c._replace(name="time_" + c.unit, unit="") if c.unit and style == "none" else c for c in times
        ]
    at = len(columns) if not labchart and random.random() < 0.1 else 0
    columns[at:at] = times
    headed = [column for column in columns if column.name]
    names = [style.format(c.name, c.unit) if "{" in style and c.unit else c.name for c in headed]
    units = [column.unit or "-" for column in headed]
    if separator == " ":
        names = [name.replace(" [", "[").replace(" ", "_") for name in names]
    elif fault == "blank" and not labchart:
        at = random.randint(1, len(names) - 1)
        names[at:at] = units[at:at] = [""]
    rows = [list(row) for row in zip(*(column.cells for column in columns), strict=True)]
    _damage(random, fault, rows, columns, separator)
    end = random.choice(["", "", separator]) if separator != " " else ""
    lines = [separator.join(row) + end for row in rows]
    if labchart:
        header = [
            f"Interval=\t0{mark}01 s",
            "\t".join(["ChannelTitle=", *names]),
            "\t".join(["UnitName=", *units]),
        ]
    else:
        header = random.choice([[], [], ["Study 12, visit 2"]])
        header += [random.choice(RATES)] * (not times or random.random() < 0.2)
        header += [separator.join(names) + random.choice(["", end])] + [separator.join(units)] * (
            style == "row"
        )
        if fault == "joined":
            lines[700:700] = header
    return random.choice(["\n", "\r\n"]).join([*header, *lines, ""]), roles


def _damage(random, fault, rows, columns, separator):
    at, first = random.randint(1, len(columns)), random.randint(100, 1100)
    if fault == "added":
        for row, cell in zip(rows[first:], _extra(random, ".").cells[first:], strict=True):
            row.insert(at, cell)
    spare = [i for i, column in enumerate(columns) if column.name in ("Phase", "Marker", "ECG", "HR", "PAP")]
    if fault == "removed" and spare:
        for row in rows[first:]:
            del row[spare[0]]
    if fault == "gone" and spare:
        for row in rows:
            del row[spare[0]]
    if fault == "note":
        for row in rows[first : first + random.choice([1, 300])]:
            place = spare[0] if spare and columns[spare[0]].name == "Phase" else len(row)
            row[place : place + 1] = [f"eyes closed{separator} 2 min"]


def outcome(folder, text, roles):
    try:
        recording, channels = read(save(folder, text))
    except InputError as error:
        return REFUSED if _CAUSES.search(str(error)) else f"refused, with a wrong cause: {error}"
    notes = [note for note in recording.notes if not re.search("is converted|no unit|hold none", note)]
    right, whole = channels.keys() == set(roles), True
    for role in roles if right else ():
        t, values = (each[np.isfinite(channels[role][1])] for each in channels[role])
        rows = np.rint(t * 100).astype(int).clip(0, len(T) - 1)
        right &= bool(
            np.allclose(t, T[rows], atol=1e-3) and np.allclose(values, TRUTH[role][rows], atol=0.02)
        )
        right &= abs(recording.rates_hz[role] - 100) < 0.5
        whole &= len(t) == len(T)
    if right and (whole or any("left out" in note for note in notes)):
        return CLEAN if whole else LEFT_OUT
    return MISREAD_NOTED if notes else MISREAD
