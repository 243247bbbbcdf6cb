"""A whole study on simulated patients, from three blinded units to a validation by group."""

import json
import re
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from edge.cli.export import export
from edge.cli.options import Format
from edge.cli.table import table
from edge.cli.validate import validate
from edge.config.broker import MqttConfig
from simulators.patients import RATE_HZ, simulate
from tests.files.test_deidentify import every_byte
from tests.support.units import ROLES, Sensors, Viewer, live, reanalyse, running

MINUTES = 15
# At rest, and at the top of a wave.
READINGS_S = (300, 850)
# The unit, the patient's seed, name and record number, and the site.
# Each word is too long to turn up by chance in random ids or compressed bytes.
PATIENTS = [
    ("kittiwake", 200, "Zebedee Quillfeather", "MRN-7734921", "north"),
    ("guillemot", 201, "Ottoline Vexborough", "MRN-5519083", "north"),
    ("shearwater", 202, "Ysoldine Marrowgate", "MRN-9042276", "south"),
]
NURSE = "Philippa Thackeray"
ABOUT_THE_PATIENT = re.compile(
    r"nicp|ncpp|wave_score|screen|flow|crcp|probability|^n?mx$|^nprx$|^[pr]i$|findings"
)
ALERTS = re.compile(r"plateau|\bicp_high|cpp_low|cushing|flow_|cuff_wanted")


def estimates(value):
    """Every key, at any depth, that holds something worked out about the patient."""
    if isinstance(value, list):
        return {key for item in value for key in estimates(item)}
    if not isinstance(value, dict):
        return set()
    held = {key for key, item in value.items() if item not in (None, [], {})}
    return {*filter(ABOUT_THE_PATIENT.search, held)} | estimates([*value.values()])


def monitored(broker, folder, device, seed, name, number):
    """Gives all that the unit published, and the ICP that staff entered."""
    chunks = list(simulate("plateau", seed, MINUTES))
    *samples, icp = (np.concatenate([getattr(chunk, role) for chunk in chunks]) for role in (*ROLES, "icp"))
    sensors, entered = Sensors(samples, 0), []
    options = {"mqtt": MqttConfig(url=broker.url), "state_dir": folder / device, "blind": True}
    with Viewer(broker, device) as viewer, running(live(sensors), device, **options):
        viewer.wait("status", state="online", blind=True)
        assert viewer.ask("patient", label=name, by=NURSE)["ok"]
        for sensors.until_s in READINGS_S:
            viewer.until(lambda: sensors.now() == sensors.until_s)
            entered.append(round(icp[(sensors.until_s - 10) * RATE_HZ : sensors.until_s * RATE_HZ].mean()))
            assert viewer.ask("reference", icp_mmhg=entered[-1], by=NURSE)["ok"]
        assert viewer.ask("mark", id=f"m-{number}", text=f"{name}, {number}, turned", by=NURSE)["ok"]
        sensors.until_s = 60 * MINUTES
        viewer.wait("summary", t=60 * MINUTES - 10)
    return viewer.heard, entered


def test_a_blinded_study_from_the_units_to_the_groups(broker, tmp_path, capsys):
    today = datetime.now(UTC)
    dates = [today.strftime(form) for form in ("%Y-%m-%d", "%d/%m/%Y", "%d.%m.%y", "%d-%b-%Y")]
    (shared := tmp_path / "shared").mkdir()
    entered, rows = {}, ["file,patient,site"]
    for place, (device, seed, name, number, site) in enumerate(PATIENTS):
        published, entered[f"P{place}"] = monitored(broker, tmp_path, device, seed, name, number)
        assert sum(message["type"] == "summary" and bool(message["fv_mean"]) for message in published) > 70
        assert not estimates(published) and not ALERTS.search(json.dumps(published))

        # The same searches find what was hidden, and what was planted, where it is known to be.
        recorded = reanalyse(tmp_path / device)
        assert {"nicp", "wave_score", "screen"} <= estimates(recorded)
        assert ALERTS.search(json.dumps([each["kind"] for each in recorded if each["type"] == "alert"]))
        (plain := tmp_path / f"plain-{place}").mkdir()
        export(tmp_path / device, plain / "stay.zip")
        assert all(text.encode() in every_byte(plain) for text in (device, name, number, NURSE, dates[0]))

        for suffix in (".zip", ".csv", ".edf", ".hea", ".jsonl"):
            export(
                tmp_path / device,
                shared / f"s{place}{suffix.replace('.csv', '-signals.csv')}",
                deidentify=True,
            )
        rows.append(f"s{place}.zip,P{place},{site}")

    stays, subjects = sorted(shared.glob("*.zip")), tmp_path / "subjects.csv"
    subjects.write_text("\n".join(rows))
    table(stays, shared / "cohort.csv", subjects=subjects, jobs=1)
    capsys.readouterr()
    validate(stays, output_format=Format.json, subjects=subjects, jobs=1)
    (shared / "validation.json").write_text(printed := capsys.readouterr().out)

    planted = [*dates, NURSE, *(text for device, _, *texts, _ in PATIENTS for text in (device, *texts))]
    exported = every_byte(shared).lower()
    assert [word for text in planted for word in text.lower().split() if word.encode() in exported] == []

    found, tidy = json.loads(printed), pd.read_csv(shared / "cohort.csv")
    scored = tidy[tidy["scored"] == 1].assign(error=lambda rows: rows["nicp"] - rows["icp"])
    assert scored.groupby("patient")["icp"].apply(list).to_dict() == entered
    for reading in scored.itertuples():
        windows = tidy[(tidy["patient"] == reading.patient) & (tidy["row_kind"] == "window")]
        minute = windows[(windows["t"] - 5 - reading.t).abs() < 30]
        assert reading.nicp_pi == pytest.approx(minute["nicp_pi"].mean(), abs=0.01, nan_ok=True)
    groups = found["groups"]["site"]
    assert {site: group["patients"] for site, group in groups.items()} == {"north": 2, "south": 1}
    for site, errors in scored.groupby("site")["error"]:
        combined = groups[site]["methods"]["nicp"]
        assert (combined["n"], combined["bias"]) == pytest.approx((errors.count(), errors.mean()), abs=0.01)
        assert combined["n"] >= groups[site]["patients"]
