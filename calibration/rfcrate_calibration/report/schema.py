"""`report.json`: all that the page shows, and what `--merge` reads."""

from __future__ import annotations

import statistics
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from rfcrate.architecture import Architecture
from rfcrate.errors import InputError
from rfcrate.io.files import parse_versioned_json, read_text
from rfcrate.io.settings import Settings, validate
from rfcrate.metrics import error_rise_percent, points_lost
from rfcrate_runtime.backends import GPU_BACKENDS
from rfcrate_runtime.bundle import Precision
from rfcrate_runtime.bundle.format import OpenSet
from rfcrate_runtime.tuning.rest_check import RestCheck

FORMAT_VERSION = 2
JSON_NAME, PAGE_NAME, RECOMMENDED_NAME = "report.json", "report.html", "recommended.rfc"
MAX_JSON_BYTES = 2**28
BUSY_SPREAD = 2  # a 95th percentile over this many times the median marks a busy machine
BUSY_CPU_SHARE = 0.8  # and so does getting a core for less than this share of the time

TaskKind = Literal["classification", "regression"]
Share = Annotated[float, Field(ge=0, le=1)]


class Limits(Settings):
    latency_budget_ms: PositiveFloat | None = None  # for the 95th percentile
    # Points of accuracy, or per cent of the error.
    max_drop: float | None = Field(default=None, ge=0)


class Split(Settings):
    count: PositiveInt
    users: tuple[str, ...]
    digest: str  # of the recordings' names and labels


class Data(Settings):
    paths: tuple[str, ...]
    simulated: bool  # some or all of it
    validation: Split
    test: Split | None


class Int8Method(Settings):
    """One way to choose ranges, as the export measured it on the validation recordings."""

    ranges: str
    failure: str | None = None
    deviation: float | None = None
    agreement: Share | None = None
    drop: float | None = None
    float_layers: tuple[str, ...] = ()


class ModelRecord(Settings):
    """One set of trained weights."""

    id: str
    name: str
    size: str | None = None  # the recipe's, which settings may have overridden
    architecture: Architecture | None = None
    int8_methods: tuple[Int8Method, ...] = ()
    # By layer: the deviation of the validation outputs with that layer alone in INT8.
    sensitivity: dict[str, float] = Field(default_factory=dict)
    warnings: tuple[str, ...] = ()  # that its training gave about the data
    motionless: bool = False  # no class that it was trained on stands out from rest
    before_refit: float | None = None  # the accuracy or error before it met the validation people


class Variant(Settings):
    """A model at one precision: a bundle, unless its export failed."""

    id: str
    model: str  # a ModelRecord's id
    precision: Precision
    bundle: str | None = Field(default=None, pattern=r"^bundles/[\w-][\w.-]*\.rfc$")
    graph_bytes: NonNegativeInt | None = None
    macs: PositiveInt | None = None  # real multiply-adds for one window
    ranges: str | None = None  # how its INT8 ranges were chosen
    float_layers: tuple[str, ...] = ()  # those that INT8 left in floating point
    drop_at_export: float | None = None  # against FP32, as the export's own check found
    open_set: OpenSet | None = None  # how it rejects unknown motion, if it does
    sensitivity: Share | None = None  # the point of that curve at which it runs by default


class Bin(Settings):
    """One point of a reliability diagram: recordings of about the same confidence."""

    confidence: Share
    accuracy: Share
    count: PositiveInt


class Figures(Settings):
    """What `rfcrate eval` gives for one split, and the comparison with the same model in FP32."""

    model_config = ConfigDict(extra="ignore")

    count: PositiveInt
    per_user: dict[str, dict[str, float | int]]
    per_room: dict[str, dict[str, float | int]]
    drop: float | None = None  # `loss_against` FP32; negative for a gain
    chance: float | None = None  # the accuracy or error of the best constant answer

    # For classification.
    accuracy: Share | None = None
    accuracy_interval: tuple[Share, Share] | None = None
    agreement: Share | None = None  # the recordings that get the same class as in FP32
    classes: tuple[str, ...] = ()
    confusion: tuple[tuple[int, ...], ...] = ()
    reliability: tuple[Bin, ...] = ()
    calibration_error: Share | None = None

    # For regression.
    error: float | None = None
    error_interval: tuple[float, float] | None = None
    metric: str | None = None
    difference: float | None = None  # the mean absolute difference from FP32's outputs
    scatter: tuple[tuple[float, float], ...] = ()  # a sample of (true, predicted)

    @property
    def value(self) -> float:
        """The accuracy, or the error."""
        return self.accuracy or self.error or 0.0

    @property
    def interval(self) -> tuple[float, float]:
        return self.accuracy_interval or self.error_interval or (self.value, self.value)

    def loss_against(self, other: Figures) -> float:
        """Points of accuracy lost; for regression, the rise of the error in per cent."""
        if self.accuracy is not None:
            return points_lost(self.value, other.value)
        return error_rise_percent(self.value, other.value)


class Timing(Settings):
    count: PositiveInt
    p50_ms: PositiveFloat
    p95_ms: PositiveFloat
    p99_ms: PositiveFloat
    max_ms: PositiveFloat
    cpu_share: float | None = None  # the process's CPU time over the time that passed


class Row(Settings):
    """A variant on a back end: its figures, or why there are none."""

    variant: str
    backend: str | None
    failure: str | None = None
    latency: Timing | None = None
    peak_memory_mb: float | None = None
    validation: Figures | None = None
    test: Figures | None = None
    rest: RestCheck | None = None  # what the loop gave on the recordings of rest

    @model_validator(mode="after")
    def _has_figures_or_a_reason(self) -> Row:
        if self.failure is None and None in (self.backend, self.latency, self.validation):
            raise ValueError("a row needs a backend, latency and validation, or else a failure")
        return self


class Measurement(Settings):
    """One call of `rfcrate calibrate` on one machine. Its rows were timed side by side."""

    id: str
    name: str
    date: str
    command: str
    threads: PositiveInt
    profile: str
    machine: dict[str, str | int | None]
    versions: dict[str, str]
    unusable_backends: dict[str, str]
    accuracy_carried_over: bool  # from a merged report, for lack of --data
    rows: tuple[Row, ...] = Field(min_length=1)

    @property
    def was_busy(self) -> bool:
        """On an idle machine, calls take nearly the same time, and none waits for a core."""
        timed = [(row.backend, row.latency) for row in self.rows if row.latency]
        spreads = [each.p95_ms / each.p50_ms for _, each in timed]
        # A call to a GPU may leave the CPU idle, so its share says nothing about other load.
        on_cpu = [each for backend, each in timed if backend not in GPU_BACKENDS]
        shares = [each.cpu_share for each in on_cpu if each.cpu_share]
        is_uneven = statistics.median(spreads or [1]) > BUSY_SPREAD
        had_to_wait = statistics.median(shares or [1]) < BUSY_CPU_SHARE
        return is_uneven or had_to_wait


class Estimate(Settings):
    estimate: Literal[True] = True  # so that no reader of the JSON takes it for a measurement
    device: str
    title: str
    variant: str
    at_least_ms: float


class Recommendation(Settings):
    variant: str
    model: str  # a ModelRecord's name
    precision: Precision
    backend: str
    bundle: str | None  # None where a merged report came without its bundles


class Report(Settings):
    format_version: int = FORMAT_VERSION
    task: TaskKind
    limits: Limits
    recommendation: Recommendation | None  # for the last measurement's machine
    reasons: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    data: Data
    models: tuple[ModelRecord, ...]
    variants: tuple[Variant, ...]
    measurements: tuple[Measurement, ...] = Field(min_length=1)
    estimates: tuple[Estimate, ...] = ()

    @model_validator(mode="after")
    def _references_resolve(self) -> Report:
        listed_models = {model.id for model in self.models}
        listed_variants = {variant.id for variant in self.variants}
        named_models = {variant.model for variant in self.variants}
        named_variants = {row.variant for each in self.measurements for row in each.rows}
        if missing := (named_variants - listed_variants) | (named_models - listed_models):
            raise ValueError(f"it refers to '{min(missing)}', which it does not list")
        return self

    def as_json(self) -> dict[str, Any]:
        return self.model_dump(mode="json")


def read_report(path: Path) -> Report:
    fix = "Name the --out folder of rfcrate calibrate, or its report.json."
    text = read_text(path, MAX_JSON_BYTES)
    values = parse_versioned_json(text, path, "a calibration report", FORMAT_VERSION, fix)
    if "measurements" not in values:
        raise InputError(path, "is damaged, or is not a calibration report", fix)
    return validate(Report, values, path)
