"""nicp check"""

import contextlib
import logging
import time
from pathlib import Path
from typing import Annotated

import typer

from edge.config.unit import Config, load_config
from edge.device.annunciator import open_annunciator
from edge.device.blinding import NOT_RECORDING, NOTICE
from edge.device.broker_check import probe_broker
from edge.errors import InputError
from edge.extras import require_extra
from edge.sensors.sampling import open_sensors
from edge.sensors.survey import Finding, list_cards, survey
from edge.storage.state_dir import StateDir

log = logging.getLogger(__name__)

_SELF_TEST_S = 1.0
_WINDOW_S = 12


def check(config: Annotated[Path, typer.Option(metavar="FILE", help="The unit's config.")]) -> None:
    """Probe the sensors, buzzer, broker and page, and say what looks miswired. Exits 1 if anything does."""
    unit = load_config(config)
    with contextlib.ExitStack() as stack:
        # A unit that is running would have its chips reset under it.
        if unit.state_dir.is_dir():
            state = StateDir(unit.state_dir)
            state.claim()
            stack.callback(state.release)
        findings = [*_check_annunciator(unit), *_check_broker(unit), *_check_page(unit)]
        if unit.source:
            sensors = stack.enter_context(open_sensors(unit))
            opening_s = max(source.opening_s for source in sensors.sources)
            log.info("watching the sensors for %.0f s", opening_s + _WINDOW_S)
            findings = survey(sensors, unit) + findings
    if not unit.has_pulse:
        findings.append(
            Finding(True, "pulse", "no channel gives one: the unit takes typed examinations only")
        )
    if unit.study.blind:
        is_recording = unit.storage.recordings_mb > 0
        findings.append(
            Finding(is_recording, "study", NOTICE if is_recording else f"{NOTICE} {NOT_RECORDING}")
        )
    print_findings(findings + list_cards(unit))


def print_findings(findings: list[Finding]) -> None:
    """Exits 1 if any is a failure."""
    width = max(len(finding.subject) for finding in findings)
    for ok, subject, text in findings:
        line = f"{'ok' if ok else 'FAIL':4}  {subject:{width}}  {text}"
        print("".join(letter if letter.isprintable() else "?" for letter in line))
    if not all(finding.ok for finding in findings):
        raise typer.Exit(1)


def _check_annunciator(unit: Config) -> list[Finding]:
    if not unit.gpio:
        return []
    with open_annunciator(unit) as annunciator:
        annunciator.show("high", "high")
        time.sleep(_SELF_TEST_S)
        problem = annunciator.problem
    return [
        Finding(not problem, "gpio", problem or "the buzzer and lamp were driven: did you hear and see them?")
    ]


def _check_broker(unit: Config) -> list[Finding]:
    if not unit.mqtt:
        return []
    try:
        probe_broker(unit.mqtt, unit.device)
    except InputError as error:
        return [Finding(False, "broker", str(error))]
    return [Finding(True, "broker", f"{unit.mqtt.address} lets {unit.device} publish under its own name")]


def _check_page(unit: Config) -> list[Finding]:
    if not unit.page:
        return []
    try:
        require_extra("ward", "aiohttp")
        from edge.ward.web.server import probe_site

        probe_site(unit.page)
    except InputError as error:
        return [Finding(False, "page", str(error))]
    return [Finding(True, "page", f"it can be served on {unit.page.host}, port {unit.page.port}")]
