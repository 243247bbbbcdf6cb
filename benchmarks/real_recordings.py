"""The signal stages on public recordings: beats beside NeuroKit2's, artefacts beside the authors' marks."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import neurokit2
import numpy as np

from benchmarks.detector_tables import table
from benchmarks.observing import RECORDINGS
from edge.files.formats import open_recording
from edge.messages import Alert, Summary
from edge.pipeline import Pipeline
from edge.signals.features import Features
from edge.signals.timebase import GRID_HZ, WINDOW
from edge.signals.windowing import RawWindow

FILES = (
    "clintools/df.data1000.csv",
    "caaos/healthy.DAT",
    "icmplus/TBI_example.hdf5",
    "wfdb/041s.hea",
    "wfdb/03700181.hea",
    "wfdb/3975656_0013.hea",
    "wfdb/3234460_0018.hea",
)
CLINTOOLS_START_S = 900


@dataclass
class Channel:
    """On the 100 Hz grid: the samples, those left out with their beat, and those replaced as spikes."""

    x: np.ndarray
    left_out: np.ndarray
    mended: np.ndarray
    beats: int


def follow(path: Path) -> tuple[dict[str, Channel], list[Summary], list[Alert]]:
    windows = defaultdict(list)

    def note(window: RawWindow, features: Features, summary: Summary) -> None:
        pulses = {"abp": features.abp} | {f"fv_{side}": fv for side, fv in features.velocities.items()}
        for role, pulse in pulses.items():
            x, wave = window.spans[role][WINDOW], pulse and pulse.waveform
            none = np.zeros(len(x), dtype=bool)
            windows[role].append(
                (x, ~wave.clean[WINDOW], wave.x[WINDOW] != x, len(wave.starts))
                if wave
                else (x, ~none, none, 0)
            )

    recording = open_recording(path, artefact_marks=False)
    pipeline = Pipeline(recording.rates_hz, on_window=note)
    events = [event for batch in recording.batches() for event in pipeline.feed(batch)] + pipeline.finish()
    channels = {}
    for role, rows in windows.items():
        *traces, beats = zip(*rows, strict=True)
        channels[role] = Channel(*map(np.concatenate, traces), sum(beats))
    return (
        channels,
        [e for e in events if isinstance(e, Summary)],
        [e for e in events if isinstance(e, Alert)],
    )


def neurokit_peaks(x: np.ndarray) -> np.ndarray:
    clean = neurokit2.ppg_clean(np.nan_to_num(x, nan=np.nanmedian(x)), sampling_rate=GRID_HZ)
    return np.asarray(neurokit2.ppg_findpeaks(clean, sampling_rate=GRID_HZ, method="elgendi")["PPG_Peaks"])


def print_marks(channels: dict[str, Channel]) -> None:
    seconds = np.loadtxt(RECORDINGS / "clintools/df.deleter.csv", delimiter=",", skiprows=1)
    left_out = np.any([channel.left_out for channel in channels.values()], axis=0)
    handled = left_out | np.any([channel.mended for channel in channels.values()], axis=0)
    spans = ((seconds - CLINTOOLS_START_S) * GRID_HZ).round().astype(int)
    spans = spans[(spans[:, 1] > 0) & (spans[:, 0] < len(handled))].clip(0)
    marked = np.zeros(len(handled), dtype=bool)
    for first, last in spans:
        marked[first : last + 1] = True
    table("The authors' marks", "Within the windows", "We left out a beat or mended a spike there")
    long = spans[:, 1] - spans[:, 0] >= GRID_HZ
    for name, group in ("1 s or longer", spans[long]), ("Shorter", spans[~long]):
        print(f"| {name} | {len(group)} | {sum(handled[first : last + 1].any() for first, last in group)} |")
    print(
        f"\nThey marked {marked.mean():.1%} of the time. We left out or mended {handled[marked].mean():.0%} "
        f"of that, and {handled[~marked].mean():.1%} of the rest."
    )


def main() -> None:
    if not RECORDINGS.is_dir():
        print(f"Not run: this needs the public recordings in {RECORDINGS}.")
        return
    followed = {name: follow(RECORDINGS / name) for name in FILES}
    table("Recording", "Channel", "Time kept", "Our beats", "NeuroKit2's in that time", "NeuroKit2's in all")
    for name, (channels, _, _) in followed.items():
        for role, channel in channels.items():
            peaks, kept = neurokit_peaks(channel.x), ~channel.left_out
            counts = f"{channel.beats} | {kept[peaks].sum()} | {len(peaks)}"
            print(f"| `{Path(name).stem}` | `{role}` | {kept.mean():.0%} | {counts} |")
    print_marks(followed[FILES[0]][0])
    scores = [s.wave_score for _, summaries, _ in followed.values() for s in summaries]
    scores = [score for score in scores if score is not None]
    raised = sum(alert.kind == "plateau_wave" for _, _, alerts in followed.values() for alert in alerts)
    print(
        f"\n{raised} plateau alerts. Only {len(scores) / 6:.1f} minutes had velocity and a baseline, "
        f"and their highest score was {max(scores):.2f}."
    )


if __name__ == "__main__":
    main()
