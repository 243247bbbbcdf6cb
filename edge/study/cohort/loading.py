"""One recording through the bedside pipeline, kept in the form that the studies read."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from msgspec import structs

from edge.errors import InputError
from edge.files.channels.roles import ReadOptions
from edge.files.cut import Cut, clock_start
from edge.files.model_file import Trained, decode_model
from edge.files.readers.stay import UnitRecording
from edge.files.withdrawals import Withdrawal, withdrawals
from edge.messages import Alert, Condition, Event, Summary
from edge.plain_text import printable
from edge.protocol.commands import Calibrate, Reference
from edge.settings import Settings
from edge.signals.timebase import WINDOW_S
from edge.study.cohort.reference import CURE, LEFT_OUT, believed, credible, require_channels
from edge.study.cohort.replay import Replay
from edge.study.cohort.run import Run
from edge.study.cohort.sources import Source
from edge.study.cohort.trend import ESTIMATES, LEVEL, TrendBuilder


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    asked: ReadOptions = field(default_factory=ReadOptions)
    # The second file of each recording that has one.
    with_files: Mapping[Path, Path] = field(default_factory=dict)
    model: Trained | None = None
    # Turns the settings that a file brings, or the defaults, into those to use.
    adjust: Callable[[Settings], Settings] | None = None
    cut: Cut = field(default_factory=Cut)
    # The periods of each recording that do not count.
    left_out: Mapping[Source, Sequence[Cut]] = field(default_factory=dict)
    # Whether clock times will be shown.
    dated: bool = False
    # Whether a recording with nothing to score is refused.
    need_reference: bool = False


def run_recording(source: Source, on_share: Callable[[float], None], *, options: RunOptions) -> Run:
    """All of it is replayed whatever the cut, since a wave is known only by what comes before and after."""
    name, with_file = str(source), options.with_files.get(source.path)
    recording = source.open(options.asked, with_file)
    is_stay = isinstance(recording, UnitRecording)
    # A stay may hold only typed velocities and references.
    if options.need_reference and not is_stay:
        require_channels(name, recording.names, "icp", "fv_left")
    start = clock_start(recording) if options.dated else None
    from_s, to_s = options.cut.seconds(recording)
    left_out = [period.bounds(recording) for period in options.left_out.get(source, ())]
    replay, builder = Replay(recording, options.model, options.adjust), TrendBuilder()
    stepper, withdrawn, child, conditions = None, withdrawals(recording), False, set[Condition]()
    for events in replay.steps():
        if events:
            if stepper is not replay.stepper and (ends := [e.t for e in events if isinstance(e, Summary)]):
                stepper = replay.stepper
                alerts = [*stepper.active_alerts, *(e for e in events if isinstance(e, Alert))]
                builder.fill_restart(ends[0], {alert.id for alert in alerts})
            builder.add(
                [_without(withdrawn.values(), event) for event in events], replay.stepper.alerting.limits
            )
            child |= replay.stepper.state.stay.child
            conditions.update(replay.stepper.state.stay.conditions)
        on_share(recording.progress())
    trend = builder.build(replay.carried)
    if not len(trend):
        raise InputError(f"{name} is shorter than one window of {WINDOW_S} s. Give a longer recording.")
    standing = [(t, command) for t, command in replay.commands if command.id not in withdrawn]
    notes, entered = recording.notes, [(t, c.icp_mmhg) for t, c in standing if isinstance(c, Reference)]
    readings = credible(recording.references, entered, notes)
    # Readings beside a trace that has no pulse point to a drain too.
    has_drain = "open_drain" in conditions or bool(readings)
    trend["icp"][:] = believed(trend["icp"], trend["icp_amp"], recording.rates_hz, notes, has_drain=has_drain)
    for key in ("icp_amp", "prx", "rap"):
        trend[key][np.isnan(trend["icp"])] = np.nan
    setup = replay.setup
    model = decode_model(setup.model) if setup.model else None
    run = Run(
        name=name,
        patient=name,
        recorded=trend,
        cut=(from_s, to_s),
        left_out=left_out,
        readings=readings,
        calibrations=[(t, c.icp_mmhg) for t, c in standing if isinstance(c, Calibrate)],
        channels={role: printable(channel) for role, channel in recording.names.items()},
        notes=[printable(note) for note in notes],
        simulated=source.is_simulated(options.asked, with_file),
        settings=setup.settings,
        model=model,
        in_training=model is not None and bool({*source.digests()} & {*model.training.recordings}),
        stay=recording.stay if isinstance(recording, UnitRecording) else None,
        start=start,
        commands=[(t, command) for t, command in replay.commands if from_s <= t <= to_s],
        cuffs=[cuff for cuff in replay.cuffs if from_s <= cuff.t <= to_s],
        withdrawn=withdrawn,
        blind=isinstance(recording, UnitRecording)
        and any(segment.setup.blind for segment in recording.segments),
        child=child,
        conditions=conditions,
    )
    if (run.trend.pause == "restart").all():
        raise options.cut.missed(recording)
    if options.need_reference:
        _require_pairs(run)
    return run


def _require_pairs(run: Run) -> None:
    if not (run.recorded.has("icp") or run.readings):
        dropped = [note for note in run.notes if note.startswith(LEFT_OUT)]
        if "icp" in run.channels:
            why = " ".join(dropped) or "It is missing, zero or out of range throughout."
            raise InputError(f"{run.name} has no usable ICP. {why} {CURE}")
        raise InputError(
            f"{run.name} has no invasive ICP, and no reference. Give its readings by --with FILE."
        )
    if not len(run.scored):
        raise InputError(f"{run.name} has no invasive ICP in the time that counts. Choose a longer time.")
    if not run.judged().any():
        raise InputError(
            f"{run.name} has no window with both a usable ICP and an estimate. "
            "Look at it with nicp analyze: its flags say why."
        )


def _without(withdrawn: Collection[Withdrawal], event: Event) -> Event:
    if not isinstance(event, Summary):
        return event
    if (exam := event.exam) and any(w.spoils(event.t - exam.age_s, exam.pressure_mmhg) for w in withdrawn):
        exam = structs.replace(exam, nicp_withheld="It rested on a withdrawn entry", **dict.fromkeys(LEVEL))
        event = structs.replace(event, exam=exam)
    if any(w.spoils(event.t, event.cuff_mean if event.abp_mean is None else None) for w in withdrawn):
        event = structs.replace(event, **dict.fromkeys((*LEVEL, *ESTIMATES, "nicp_rise", "wave_score")))
    return event
