"""What a validation finds: the shape of `nicp validate --format json`. Unknown is None, never NaN."""

from typing import Literal

from msgspec import Struct

from edge.study.cohort.parallel import Skipped

# Low and high. Under a key `ci`, the 95% interval of the figure of the same name, resampled by patient.
Interval = tuple[float, float] | None
# The key, among those by threshold, of the ICP in mmHg that counts as raised.
RAISED = "20"


class Correlation(Struct, kw_only=True):
    n: int
    pearson: float | None = None
    spearman: float | None = None
    ci: dict[str, Interval] = {}


class InTime(Struct, kw_only=True):
    """The mean and the standard deviation of `n` correlations, each within one recording or one wave."""

    n: int
    pearson: float | None = None
    pearson_sd: float | None = None
    spearman: float | None = None
    spearman_sd: float | None = None
    ci: dict[str, Interval] = {}


class Rates(Struct, kw_only=True):
    sensitivity: float | None = None
    specificity: float | None = None
    ppv: float | None = None
    npv: float | None = None
    accuracy: float | None = None
    ci: dict[str, Interval] = {}


class Decision(Rates, kw_only=True):
    """What comes of calling every score of `cutoff` or more positive."""

    cutoff: float


class Rule(Rates, kw_only=True):
    """A state of the screen, or an alert, taken as a test for raised ICP."""

    true_positives: int
    false_positives: int
    false_negatives: int
    true_negatives: int


class Roc(Struct, kw_only=True):
    positives: int
    negatives: int
    auc: float | None = None
    ci: dict[str, Interval] = {}
    # At the cutoff with the greatest sensitivity + specificity.
    best: Decision | None = None
    # With the estimate taken at its word: the cutoff is the reference's threshold.
    nominal: Decision | None = None


class Comparison(Struct, kw_only=True):
    """DeLong's test, on the `n` observations that both scores have. The difference is first - second."""

    first: str
    second: str
    n: int
    difference: float | None = None
    se: float | None = None
    p: float | None = None


class Method(Struct, kw_only=True):
    """One estimate against the reference, pooled over windows. Error is estimate - reference, in mmHg."""

    n: int
    patients: int
    # References of 20 mmHg or more that had no estimate beside them, and so are in none of the figures.
    raised_without_estimate: int = 0
    bias: float | None = None
    sde: float | None = None
    rmse: float | None = None
    limit_low: float | None = None
    limit_high: float | None = None
    # What the best constant guess scores on the same windows.
    constant_rmse: float | None = None
    pearson: float | None = None
    spearman: float | None = None
    auc: dict[str, float | None]
    # For `nicp`: the share of windows whose 95% interval held the reference, and that interval's mean width.
    coverage: float | None = None
    interval_width: float | None = None
    ci: dict[str, Interval] = {}
    between: Correlation
    in_time: InTime
    roc: dict[str, Roc]


class Probability(Struct, kw_only=True):
    """A classifier's `icp_probability`, which is no pressure and so has only ROC curves."""

    n: int
    auc: dict[str, float | None]
    roc: dict[str, Roc]


class Spread(Struct, kw_only=True):
    median: float | None = None
    q1: float | None = None
    q3: float | None = None
    mean: float | None = None
    sd: float | None = None


class Association(Struct, frozen=True):
    """How one change goes with another. As in the papers, the p values take the `n` cases as independent."""

    n: int = 0
    pearson: float | None = None
    pearson_p: float | None = None
    spearman: float | None = None
    spearman_p: float | None = None


class Change(Struct, kw_only=True):
    """One variable's means at baseline and at plateau, over `n` waves."""

    n: int
    baseline: Spread
    plateau: Spread
    delta: Spread
    # Paired tests on each patient's mean change.
    wilcoxon_p: float | None = None
    t_test_p: float | None = None
    # With the change of the invasive ICP, and of mean ABP.
    with_icp: Association = Association()
    with_abp: Association = Association()


class Tracking(Struct, kw_only=True):
    """How an estimate follows the waves."""

    # Of its changes with the reference's. As in the paper, the p value takes waves as independent.
    delta: Correlation
    spearman_p: float | None = None
    in_time: InTime
    # For ICP of 35 mmHg or more, over the waves' baseline and plateau means.
    roc: Roc


class Plateau(Struct, kw_only=True):
    waves: int
    patients: int
    changes: dict[str, Change]
    methods: dict[str, Tracking]
    # The Difference Indices and PI, telling plateau from baseline.
    indices: dict[str, Roc]
    delong: list[Comparison]


class WaveResult(Struct, kw_only=True):
    """Times are seconds into the file, where ICP is half-way between baseline and plateau."""

    file: str
    start_s: float
    end_s: float
    baseline: float
    plateau: float
    usable_share: float
    # From `start_s` to the alert. None if the wave was missed.
    delay_s: float | None


class Detector(Struct, kw_only=True):
    waves: int
    found: int
    sensitivity: float | None
    delay_s: Spread
    false_alerts: int
    # Those of them that came with a real rise of ICP, too brief, slow or low to be a wave.
    false_alerts_on_rises: int
    # Alerts that came while the reference was missing, and are counted nowhere else.
    unjudged_alerts: int
    # Time outside waves, with both a reference and a usable signal.
    quiet_hours: float
    false_alerts_per_day: float | None
    ci: dict[str, Interval]
    events: list[WaveResult]

    @property
    def is_judged(self) -> bool:
        """Only a continuous reference can show a wave, or that an alert was false."""
        return bool(self.waves or self.quiet_hours or self.false_alerts)


class FileResult(Struct, kw_only=True):
    file: str
    patient: str
    simulated: bool
    in_training: bool
    channels: dict[str, str]
    notes: list[str]
    # One patient's rows of a table of examinations, which `windows` then counts.
    is_table: bool = False
    windows: int
    # The windows that have a reference, and the single readings of ICP.
    traced: int = 0
    readings: int = 0
    # Those of either that have an estimate too.
    paired: int
    waves: int
    # Of `nicp`.
    bias: float | None
    rmse: float | None


class Group(Struct, kw_only=True):
    """The recordings that have one value in one column of --subjects."""

    patients: int
    recordings: int
    # How many of the recordings, and of the patients from a table of examinations.
    simulated: int
    paired: int
    methods: dict[str, Method]
    rules: dict[str, dict[str, Rule]]
    detector: Detector


class ModelUsed(Struct, kw_only=True):
    method: str
    simulated: bool


class Validation(Struct, kw_only=True):
    v: Literal[1] = 1
    # True if any file is simulated.
    simulated: bool
    warnings: list[str]
    patients: int
    model: ModelUsed | None
    methods: dict[str, Method]
    probability: Probability | None
    # By threshold, for each pair of methods.
    delong: dict[str, list[Comparison]]
    # By rule, then by threshold.
    rules: dict[str, dict[str, Rule]] = {}
    plateau: Plateau
    detector: Detector
    files: list[FileResult]
    skipped: list[Skipped]
    # By the column of --subjects, then by its value.
    groups: dict[str, dict[str, Group]] = {}

    @property
    def is_mixed(self) -> bool:
        """Whether only some of it is simulated."""
        return self.simulated and not all(file.simulated for file in self.files)

    @property
    def unit(self) -> str:
        """What each reference that was scored is."""
        kinds = {"reading" for file in self.files if file.readings}
        kinds |= {"examination" if file.is_table else "window" for file in self.files if file.traced}
        return kinds.pop() if len(kinds) == 1 else "pair"
