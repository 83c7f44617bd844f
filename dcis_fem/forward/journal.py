"""What a solver notes down as it goes."""

from bisect import bisect_right
from collections.abc import Callable, Sequence

import numpy as np

from dcis_fem.arrays import Array, Record, nest_all, parts
from dcis_fem.model.case import Case
from dcis_fem.results.response import Response
from dcis_fem.results.run import MEASURES, Frame


class Journal:
    """The probes and measures at every step, and frames at the times asked for."""

    def __init__(self, frame_times: Sequence[float] = ()) -> None:
        self._frame_times = frame_times
        self._rows: list[Array] = []
        self._measures: list[Sequence[float]] = []
        self.frames: list[Frame] = []

    def note(self, time: float, probes: Array, low: float, high: float) -> None:
        """Add a step: σ at the probes, and its least and greatest value anywhere."""
        self._rows.append(np.concatenate([[time, low, high], probes]))

    def note_measures(self, values: Sequence[float]) -> None:
        self._measures.append(values)

    def note_frames(self, time: float, frame_at: Callable[[float], Frame], last: bool = False) -> None:
        """Add the frames that are due within the step that ended at `time`; and one at `time` if it is the last."""
        since = self._rows[-2][0] if len(self._rows) > 1 else -np.inf
        since = max(since, self.frames[-1].time) if self.frames else since
        due = self._frame_times[bisect_right(self._frame_times, since) : bisect_right(self._frame_times, time)]
        self.frames += map(frame_at, due)
        if last and self.frames[-1].time < time:
            self.frames.append(frame_at(time))

    @property
    def times(self) -> Array:
        return np.array([row[0] for row in self._rows])

    def response(self, status: str, message: str, schedule: Record | None = None) -> Response:
        rows = np.array(self._rows)
        sigma_range = float(rows[:, 1].min()), float(rows[:, 2].max())
        return Response(rows[:, 0], rows[:, 3:], sigma_range, status, message, schedule or {})

    def measures(self) -> dict[str, Array]:
        if not self._measures:
            return {}
        return {"t": self.times, **dict(zip(MEASURES, np.array(self._measures).T, strict=True))}

    def record(self) -> Record:
        tables = {"rows": np.array(self._rows), "measures": np.array(self._measures)}
        return tables | nest_all("frames", [frame.record() for frame in self.frames])

    def restore(self, record: Record) -> None:
        self._rows, self._measures = list(record["rows"]), record["measures"].tolist()
        self.frames = [Frame.restore(frame) for frame in parts("frames", record)]


def frame_times(case: Case) -> list[float]:
    """The times at which a case asks for frames: evenly spaced, from the start to its end time."""
    return np.linspace(0, case.problem.end_time, case.output.frames).tolist()


def hypoxic_level(case: Case) -> float:
    """The level below which tissue counts as hypoxic: σ* unless the case says otherwise."""
    return case.problem.sigma_star if case.output.hypoxic_level is None else case.output.hypoxic_level


def area_law_error(case: Case, measures: dict[str, Array]) -> float | None:
    """The largest relative error in |Ω(t)| = |Ω(0)| + μ∫∫(σ − σ*): a check that needs no exact solution."""
    from scipy.interpolate import CubicSpline

    problem = case.problem
    if problem.sources or len(measures.get("t", ())) < 2:
        return None
    times, area = measures["t"], measures["tumour_area"]
    gained = CubicSpline(times, problem.mu * (measures["nutrient"] - problem.sigma_star * area)).antiderivative()
    return float(np.abs((area[0] + gained(times)) / area - 1).max())
