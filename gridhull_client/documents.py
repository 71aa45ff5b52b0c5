"""The shapes of the service's answers. They are plain dictionaries, so later fields pass through."""

from typing import Any, Generic, Literal, NotRequired, TypedDict, TypeVar

R = TypeVar("R")
Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
# One value, or for a day a list with one for each period.
ByPeriod = Any


class Periods(TypedDict):
    start: str
    minutes: int
    count: int


class Fault(TypedDict):
    pointer: str
    detail: str


class Model(TypedDict):
    id: str
    kind: Literal["area", "feeder", "linear"]
    name: str
    created_at: str
    per_cycle: bool
    pinned: bool
    # Only an import answers with this.
    format: NotRequired[str]
    # A listing leaves them out.
    warnings: NotRequired[list[str]]


class ModelWithDocument(Model):
    document: dict[str, Any]


class Coordinate(TypedDict):
    name: str
    unit: str


class Rows(TypedDict):
    """The points x with A·x ≤ b."""

    A: list[list[float]]
    b: list[float]


class RegionError(TypedDict):
    bound: float | None
    seen: float | None
    scale: list[float]


class Edge(TypedDict):
    limit: str
    points: list[list[float]]


class Landmarks(TypedDict):
    edges: list[Edge]
    operating_point: list[float] | None


class RegionSummary(TypedDict):
    id: str
    owner: str
    model_id: str | None
    created_at: str
    pinned: bool
    name: str
    coordinates: list[Coordinate]
    vertex_count: int
    error_bound: float | None
    stopped_by: str | None
    warnings: list[str]
    power_flow: str
    landmarks: Landmarks | None
    periods: Periods | None
    plan_count: int | None


class Region(TypedDict):
    power_flow: NotRequired[str]
    id: str
    format: int
    name: str
    coordinates: list[Coordinate]
    vertices: list[list[float]]
    facets: Rows | None
    outer: Rows | None
    error: RegionError
    stopped_by: str | None
    stats: dict[str, Any] | None


class Plan(TypedDict):
    shapes: list[int]
    shifts: list[list[float]]


class DayRegion(TypedDict):
    """What `regions.get` answers in place of a `Region` if `format` is 2."""

    id: str
    format: Literal[2]
    name: str
    periods: Periods
    coordinates: list[Coordinate]
    shapes: list[list[list[float]]]
    plans: list[Plan]
    outer: list[dict[str, Any]] | None
    power_flow: str
    stopped_by: str | None
    stats: dict[str, Any] | None


class Publication(TypedDict):
    id: str
    owner: str
    name: str
    region_id: str
    published_at: str


class UsedRegion(TypedDict):
    """The region that a subsystem's published name gave."""

    name: str
    published: str
    region_id: str
    published_at: str


class Round(TypedDict):
    round: int
    vertices: int
    lp_solves: int
    seconds: float
    error_bound: float
    error_seen: float


class BatchProgress(TypedDict):
    items: int
    done: int
    failed: int


class JobSummary(TypedDict):
    id: str
    kind: Literal["projection", "coordination", "dispatch", "schedule", "batch"]
    owner: str
    status: Status
    progress: Round | BatchProgress | None
    error: dict[str, Any] | None
    model_id: str | None
    region_id: str | None
    attempts: int
    created_at: str
    started_at: str | None
    finished_at: str | None
    pinned: bool


class Job(JobSummary, Generic[R]):
    result: R | None


class SucceededJob(JobSummary, Generic[R]):
    result: R


class ProjectionResult(TypedDict):
    region_id: str
    warnings: NotRequired[list[str]]


class Subsystem(TypedDict):
    name: str
    setpoint: dict[str, ByPeriod]
    cost: float
    prices: dict[str, ByPeriod]


class Tie(TypedDict):
    id: str
    flow_mw: ByPeriod
    loading: ByPeriod
    congestion_price: ByPeriod


class CoordinationResult(TypedDict):
    """The owner of a region sees only its own `subsystems` of another organisation's coordination."""

    total_cost: float
    lower_bound: float | None
    gap: float | None
    seconds: float
    subsystems: list[Subsystem]
    ties: list[Tie] | None
    transmission: dict[str, Any] | None
    published: NotRequired[list[UsedRegion]]
    periods: NotRequired[Periods]


class DispatchResult(TypedDict):
    cost: float
    setpoint: dict[str, ByPeriod]
    prices: dict[str, ByPeriod]
    scenario: str | None
    generators: list[dict[str, Any]]
    branches: list[dict[str, Any]]
    buses: list[dict[str, Any]]
    binding: list[dict[str, Any]]
    warnings: list[str]
    feeders: NotRequired[list[Subsystem]]
    values: NotRequired[dict[str, float]]
    ac_check: NotRequired[ByPeriod]
    # Only a day has these.
    periods: NotRequired[Periods]
    storage: NotRequired[list[dict[str, Any]]]
    cost_by_period: NotRequired[list[float]]


class ScheduleResult(TypedDict):
    """One from a model also has the other fields of a day's `DispatchResult`."""

    periods: Periods
    cost: float
    net_cost: NotRequired[float]
    peak_mw: NotRequired[float]
    setpoint: dict[str, list[float]]
    prices: dict[str, list[float]]
    generators: NotRequired[list[dict[str, Any]]]
    storage: NotRequired[list[dict[str, Any]]]
    warnings: NotRequired[list[str]]


class BatchItem(TypedDict, total=False):
    """`model_id` with a projection's `region_id` and `warnings` or a dispatch's `result`; or else `error`."""

    model_id: str
    region_id: str
    warnings: list[str]
    result: DispatchResult
    error: dict[str, Any]


class BatchResult(TypedDict):
    items: list[BatchItem]
