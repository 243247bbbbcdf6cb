"""Fits the black box, its pulse filter, and its adaptive and kernel forms."""

import numpy as np
from scipy.linalg import block_diag

from edge.methods.learned import rules
from edge.methods.learned.characteristics import TCD_CHARACTERISTICS
from edge.methods.learned.pulse_filter import PulseFilter
from edge.study.training.examples import Examples, spread_over
from edge.study.training.ridge import tuned_ridge
from hal.readings import Floats

_KERNEL_ROWS = 20_000  # the most that the kernel is fitted to
_CENTRES = 48  # training windows that a kernel keeps
# These two differ much between patients and say little of ICP, so a small cohort would learn them by heart.
_PENALTY = np.diag(
    [10.0 if name in ("pulse_pressure", "heart_rate") else 1.0 for name in TCD_CHARACTERISTICS]
)


def fit_black_box(examples: Examples) -> rules.BlackBox:
    return rules.BlackBox(_fit_mean(examples, [_PENALTY]).tolist())


def fit_pulse(examples: Examples) -> PulseFilter | None:
    """None unless at least two patients' references have a waveform."""
    pulsatile = examples[np.isfinite(examples.pulse_gains[:, 0])]
    if len(pulsatile.patients()) < 2:
        return None
    low, high = np.quantile(pulsatile.pulse_gains[:, 0], (0.01, 0.99)).tolist()
    return PulseFilter(tuned_ridge(pulsatile, pulsatile.pulse_gains, [_PENALTY]).tolist(), (low, high))


def fit_adaptive(examples: Examples) -> rules.Adaptive:
    """Fits the two regressions as their mean and their difference, so that they part only on evidence."""
    general = _fit_mean(examples, [_PENALTY])
    impaired = impaired_shares(examples, examples.x @ general)
    terms = np.hstack((examples.x, (impaired - 0.5)[:, None] * examples.x))
    penalties = [block_diag(_PENALTY, stiffness * np.eye(len(general))) for stiffness in (0.3, 3)]
    mean, difference = np.split(_fit_mean(examples.with_terms(terms), penalties), 2)
    return rules.Adaptive(
        general.tolist(), (mean - difference / 2).tolist(), (mean + difference / 2).tolist()
    )


def impaired_shares(examples: Examples, estimates: Floats) -> Floats:
    """What the bedside's moving nMx gives at each row."""
    shares = np.empty(len(examples))
    tracks = 2 * examples.recording + examples.side
    series = np.array([examples.abp_mean - estimates, examples.fv_mean])
    for track in np.unique(tracks):
        rows = np.flatnonzero(tracks == track)
        steps = examples.step[rows]
        wanted = steps[:, None] - np.arange(rules.NMX_WINDOWS)
        found = steps.searchsorted(wanted)
        pasts = np.where(steps[found] == wanted, series[:, rows[found]], np.nan)
        shares[rows] = rules.impaired_share(pasts.swapaxes(0, 1))
    return shares


def fit_kernel(examples: Examples) -> rules.Kernel:
    examples = examples.thinned(_KERNEL_ROWS)
    centres, width, roughness = choose_centres(examples)
    # From a straight line that bends a little to a curve with next to no line in it.
    penalties = [
        block_diag(line * _PENALTY, bend * roughness) for line, bend in ((1, 0.3), (1, 0.03), (30, 0.1))
    ]
    weights = _fit_mean(examples.with_terms(rules.kernel_terms(examples.x, centres, width)), penalties)
    return rules.Kernel(centres.tolist(), width, weights.tolist())


def choose_centres(examples: Examples) -> tuple[Floats, float, Floats]:
    """Windows from across the cohort, the median distance between them, and the kernel's own penalty."""
    even = examples.thinned(4 * _CENTRES).x
    centres = even[spread_over(np.arange(len(even)), _CENTRES)]
    width = max(float(np.sqrt(np.median(rules.squared_distances(centres, centres)))), 1.0)
    similarity = rules.kernel_terms(centres, centres, width)[:, centres.shape[1] :]
    return centres, width, similarity + 1e-4 * np.eye(len(centres))


def _fit_mean(examples: Examples, penalties: list[Floats]) -> Floats:
    return np.asarray(tuned_ridge(examples, examples.icp[:, None], penalties)[0])
