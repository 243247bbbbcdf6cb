"""What a unit makes of SIMULATED Doppler sound, beside what it makes of the envelope that the sound is of."""

import argparse
import itertools
from collections import defaultdict
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks.detector_tables import table
from benchmarks.observing import RECORDINGS
from benchmarks.outcomes import EARLY_S
from benchmarks.sick import Run
from edge.alerts.table import FLOW_KINDS
from edge.files.formats import open_recording
from edge.messages import Alert, Summary
from edge.pipeline import Pipeline
from edge.signals.timebase import WINDOW_S
from hal.readings import Block
from hal.sound.tracer import Tracer, joined
from simulators.patients import MODELS, RATE_HZ, SCENARIOS, simulate
from simulators.patients.truth import find_waves, has_surge
from simulators.sound import LAYOUTS, Sound, draw_machine, sound_of
from tests.support import sounds

ENVELOPES = (
    ("clintools/df.data1000.csv", "fv_left"),
    ("caaos/healthy.DAT", "fv_left"),
    ("caaos/healthy.DAT", "fv_right"),
)
RATES_HZ = (16_000, 22_050, 32_000, 44_100, 48_000)
FLOORS = ("white", "pink", "uneven")
SNRS_DB = (30, 20, 10, 6, 3, 0)
WAVES = [name for name in SCENARIOS if name.startswith("plateau")]
NO_WAVES = ("ambulance", "probe-shift", "artery-change", "hypocapnia")
# The minutes that each is played for.
FLOWS = {
    **dict.fromkeys(("arrives-high", "arrives-critical", "one-sided", "vasospasm"), 3),
    **dict.fromkeys(("normal", "healthy", "old", "fibrillation"), 3),
    "failing-flow": 20,
}
NO_FLOW = {
    "Silence": {"level": 0},
    "Noise": {"hum": 0, "clicks": 0},
    "Hum": {"hum": 2},
    "Clicks": {"clicks": 3},
    "Speech": {"speech": 1},
    "A lifted probe, with knocks and vibration": None,
}


def traced(pieces: Iterable[np.ndarray], rate_hz: int, *, two_way: bool = False) -> Block:
    tracer = Tracer(rate_hz, 2, two_way=two_way)
    numbers, cm_s, doubts, _ = joined(map(tracer.feed, pieces))
    return Block("fv_left", numbers / RATE_HZ, cm_s, doubts)


def run(*blocks: Block) -> Run:
    pipeline = Pipeline({block.role: RATE_HZ for block in blocks})
    events = pipeline.feed(blocks) + pipeline.finish()
    return Run([e for e in events if isinstance(e, Summary)], [e for e in events if isinstance(e, Alert)])


@cache
def real_envelope(name: str, role: str) -> Block:
    blocks = [b for batch in open_recording(RECORDINGS / name).batches() for b in batch if b.role == role]
    t, grid = np.concatenate([b.t for b in blocks]), np.arange(302 * RATE_HZ) / RATE_HZ
    return Block("fv_left", grid, np.interp(grid, t, np.concatenate([b.values for b in blocks])))


def errors(seed: int, envelope: tuple[str, str], rate_hz: int, floor: str, snr_db: int, profile: str | None):
    """For each window that the envelope can use, FVm's error as a share and PI's. NaN if sound cannot."""
    true = real_envelope(*envelope)
    if profile:
        heard = sounds.sound(true.values, rate_hz, seed, snr_db, floor, profile=profile)
    else:
        heard = Sound(replace(draw_machine(seed), snr_db=snr_db, floor=floor), rate_hz, seed).play(
            true.values
        )
    wanted, found = (
        np.array([[s.fv_mean, s.pi] for s in run(block).summaries[:30]], dtype=float)
        for block in (true, traced([heard], rate_hz))
    )
    return np.c_[found[:, 0] / wanted[:, 0] - 1, found[:, 1] - wanted[:, 1]][np.isfinite(wanted).all(axis=1)]


def print_accuracy(pool: ProcessPoolExecutor, first_seed: int) -> None:
    if not RECORDINGS.is_dir():
        print(f"Accuracy was not measured: it needs the public recordings in {RECORDINGS}.")
        return
    cases = [
        *itertools.product(ENVELOPES, RATES_HZ, FLOORS, SNRS_DB, [None]),
        *itertools.product(ENVELOPES, RATES_HZ[:1], FLOORS, (20, 10, 6), sounds.PROFILES),
    ]
    rows, seeds = defaultdict(list), itertools.count(first_seed)
    for case, found in zip(cases, pool.map(errors, seeds, *zip(*cases, strict=True)), strict=True):
        _, rate_hz, floor, snr_db, profile = case
        rows[bool(profile), -snr_db, f"{'Shaped noise' if profile else 'Scatterers'}, {snr_db} dB"].append(
            found
        )
        for name in ("all", f"{floor} floor", f"{rate_hz} Hz") if snr_db >= 10 and not profile else ():
            rows[2, 0, f"Scatterers, 10 dB and more, {name}"].append(found)
    table("Sound", "Windows", "Usable", "Of those, within 5% and 0.08", "FVm's error", "PI's error", "Worst")
    for (*_, name), found in sorted(rows.items()):
        every = np.concatenate(found)
        mean, pi = every[np.isfinite(every).all(axis=1)].T
        cells = [name, len(every), f"{len(mean) / len(every):.1%}"]
        if len(mean):
            cells += [
                f"{np.mean((abs(mean) <= 0.05) & (abs(pi) <= 0.08)):.1%}",
                f"{mean.mean():+.1%} (SD {mean.std():.1%})",
                f"{pi.mean():+.3f} (SD {pi.std():.3f})",
                f"{abs(mean).max():.0%} and {abs(pi).max():.2f}",
            ]
        print("| " + " | ".join(map(str, cells)) + " |")


def both_ways(scenario: str, seed: int, model: str, minutes: float | None, layout: str):
    """Each window's true ICP, and runs with a line on the left probe's envelope and on its sound."""
    chunks = list(simulate(scenario, seed, minutes, model=model))
    t, abp, fv, icp = (
        np.concatenate([getattr(c, key) for c in chunks]) for key in ("t", "abp", "fv_left", "icp")
    )
    rate_hz = 32_000 if scenario == "vasospasm" else 16_000
    pieces = sound_of(chunks, LAYOUTS[layout], draw_machine(seed), rate_hz, seed)
    probes = Block("fv_left", t, fv), traced(pieces, rate_hz, two_way=layout == "directions")
    return icp.reshape(-1, WINDOW_S * RATE_HZ).mean(axis=1), [
        run(Block("abp", t, abp), each) for each in probes
    ]


def detections(seed: int, scenario: str, model: str):
    """From the envelope and from sound: each wave's delay or NaN, false alerts, and the usable windows."""
    icp, runs = both_ways(scenario, seed, model, 30, "mono")
    found = []
    for each in runs:
        raised = np.array([alert.t for alert in each.raised("plateau_wave")])
        delays = [
            min(raised[(raised >= w.half_rise_s - EARLY_S) & (raised <= w.half_fall_s)], default=np.nan)
            - w.half_rise_s
            for w in find_waves(icp, WINDOW_S)
        ]
        false = [] if has_surge(icp, WINDOW_S) else [len(raised)]
        found.append((delays, false, [summary.fv_mean is not None for summary in each.summaries]))
    return found


def print_detector(pool: ProcessPoolExecutor, first_seed: int, rounds: int) -> None:
    cases = [*itertools.product([*WAVES, *NO_WAVES], MODELS)] * rounds
    results = list(pool.map(detections, itertools.count(first_seed), *zip(*cases, strict=True)))
    table("One probe and a line", "Waves found", "Median delay", "False alerts", "Usable windows")
    for name, own in zip(("Envelope", "Mono sound"), zip(*results, strict=True), strict=True):
        delays, false, usable = map(np.concatenate, zip(*own, strict=True))
        found = np.isfinite(delays)
        print(
            f"| {name} | {found.sum()} of {len(found)} ({found.mean():.1%}) | {np.nanmedian(delays):.0f} s | "
            f"{false.sum():.0f} in {len(false) / 2:g} h | {usable.mean():.1%} |"
        )


def flow_alerts(seed: int, scenario: str, model: str, layout: str):
    """Whether flow truly reversed, the alerts of both runs, and what sound called the reversed flow."""
    minutes = FLOWS[scenario]
    true = np.concatenate([chunk.true_left for chunk in simulate(scenario, seed, minutes, model=model)])
    _, runs = both_ways(scenario, seed, model, minutes, layout)
    kinds = [sorted({alert.kind for alert in each.raised(*FLOW_KINDS)}) for each in runs]
    backward = np.median(true.reshape(-1, 5, 2 * RATE_HZ).min(axis=2), axis=1) < -5
    flows = [summary.sides["left"].flow for summary in itertools.compress(runs[1].summaries, backward)]
    return backward.any(), kinds, flows


def print_flow(pool: ProcessPoolExecutor, first_seed: int, rounds: int) -> None:
    patients = [*enumerate([*itertools.product(FLOWS, MODELS)] * rounds, first_seed)]
    cases = [(seed, *patient, layout) for seed, patient in patients for layout in ("directions", "mono")]
    rows, differing, mild = defaultdict(list), [], []
    for case, (is_reversed, kinds, flows) in zip(
        cases, pool.map(flow_alerts, *zip(*cases, strict=True)), strict=True
    ):
        name = (
            "Two directions"
            if case[-1] == "directions"
            else f"Mono, {'reversed' if is_reversed else 'forward'} flow"
        )
        rows[name].append([kinds[0] == kinds[1], *("flow_critical" in each for each in kinds)])
        differing += [f"{case}: {kinds[0]} from the envelope, {kinds[1]} from sound"] * (kinds[0] != kinds[1])
        mild += [flow in ("normal", "borderline") for flow in flows if case[-1] == "mono"]
    table(
        "Sound", "Patients", "The same flow alerts", "Critical from the envelope", "Of those, from sound too"
    )
    for name, row in sorted(rows.items()):
        same, wanted, found = np.array(row).T
        critical = f"{wanted.sum()} | {(wanted & found).sum()}"
        print(f"| {name} | {len(row)} | {same.sum()} ({same.mean():.1%}) | {critical} |")
    print(f"\nIn mono, {sum(mild)} of {len(mild)} windows of reversed flow were normal or borderline.\n")
    print("\n".join(differing))


def without_flow(seed: int, name: str) -> tuple[int, int, int]:
    machine, rate_hz = draw_machine(seed), 16_000
    if NO_FLOW[name] is None:
        pieces = sound_of(simulate("noise", seed, 5), LAYOUTS["mono"], machine, rate_hz, seed)
    else:
        sound = Sound(replace(machine, peak_cm_s=100, **NO_FLOW[name]), rate_hz, seed)
        pieces = (sound.play(np.zeros(60 * RATE_HZ), 0) for _ in range(5))
    found = run(traced(pieces, rate_hz))
    return (
        len(found.summaries),
        sum(s.quality != "unusable" for s in found.summaries),
        len(found.raised(*FLOW_KINDS)),
    )


def print_no_flow(pool: ProcessPoolExecutor, first_seed: int, rounds: int) -> None:
    table("No flow", "Windows", "Usable", "Flow alerts")
    for name in NO_FLOW:
        counts = pool.map(without_flow, range(first_seed, first_seed + 3 * rounds), itertools.repeat(name))
        print(f"| {name} | " + " | ".join(map(str, np.sum(list(counts), axis=0))) + " |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = {"detector": print_detector, "flow": print_flow, "no-flow": print_no_flow}
    parser.add_argument("--only", choices=["accuracy", *parts])
    parser.add_argument("--rounds", type=int, default=6, help="patients for each scenario and model")
    parser.add_argument(
        "--first-seed", type=int, default=90_000, help="the tracer was tuned on seeds under 1000"
    )
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        if arguments.only in (None, "accuracy"):
            print_accuracy(pool, arguments.first_seed)
        for name, print_part in parts.items():
            if arguments.only in (None, name):
                print_part(pool, arguments.first_seed, arguments.rounds)


if __name__ == "__main__":
    main()
