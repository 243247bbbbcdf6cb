"""Gathers the `health` report. The link's thread calls this, so it only reads."""

from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Protocol

from edge import linux
from edge.device.pipeline_run import PipelineRun
from edge.device.step_source import Source
from edge.protocol.reports import Health, Status
from edge.storage.outbox import Outbox
from edge.storage.recorder import Recorder


class _Part(Protocol):
    @property
    def problem(self) -> str | None: ...


def report_health(
    unit: Status,
    source: Source,
    outbox: Outbox,
    run: PipelineRun,
    parts: Iterable[_Part | None],
    state_dir: Path | None,
) -> Health:
    return Health(
        device=unit.device,
        run=unit.run,
        time=datetime.now(UTC),
        t=round(source.now(), 2),
        backlog=outbox.backlog,
        dropped=outbox.dropped,
        missed_samples=source.missed_samples,
        memory_mb=linux.memory_mb(),
        disk_free_mb=linux.disk_free_mb(state_dir) if state_dir else None,
        temperature_c=linux.temperature_c(),
        under_voltage=linux.under_voltage(),
        clock_synced=linux.clock_synced(),
        problems=disk_problems(outbox, run.recorder)
        + (source.zeroing.problems if source.zeroing else [])
        + [part.problem for part in parts if part and part.problem],
        sensor_faults=run.sensor_faults,
    )


def disk_problems(outbox: Outbox, recorder: Recorder | None) -> list[str]:
    return [*outbox.problems, *filter(None, [recorder.problem, recorder.loss] if recorder else [])]
