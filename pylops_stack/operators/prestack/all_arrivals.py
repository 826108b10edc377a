"""Stack over every pair of arrivals from a trace's two stations, with their caustic phase shifts.

A pair that has touched n caustics in all is turned by iⁿ. Pairs of even n are summed with their signs, those
of odd n apart, and the second sum is turned by 90°. So a trace needs one extra filter, however many pairs.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack.geometry.survey import Survey, SurveyPart
from pylops_stack.kernels.jit import inlined
from pylops_stack.kernels.path_samples import PathSamples
from pylops_stack.kernels.paths import PathStack
from pylops_stack.operators.prestack.beams.choice import Beams
from pylops_stack.operators.prestack.first_arrivals import FirstArrivals, TableOptions
from pylops_stack.operators.prestack.ray_pairs import Acquisition, Summation
from pylops_stack.operators.prestack.table_path import Pairs
from pylops_stack.operators.prestack.table_weights import (
    SLOWNESS,
    WORK_ROWS,
    nearness_of,
    node_bins,
    path_slopes,
    weigh,
)
from pylops_stack.operators.prestack.tiling import TiledSums, TraceRows
from pylops_stack.preconditioning.time_filter import Derivative
from pylops_stack.preconditioning.weighting import Weighting
from pylops_stack.rays.branch_tables import BranchSheets, BranchTables, Runs
from pylops_stack.rays.table_loops import TIME

ArrivalKind = Literal["first", "all", "exploding"]


class Branches(NamedTuple):
    """What the path needs. Its rows are the even sums of all traces, then the odd sums of some."""

    pairs: Pairs  # with no rays, but their shape
    rays: Array  # this and the next three: see `BranchTables`
    runs: Runs
    starts: Array
    first: Array
    odd: Array  # the traces that have an odd sum
    per_second: float  # time samples
    retrace: bool  # a ray returns only the way it came


@inlined
def evaluate_branches(g: Branches, row: int, column: int, path: PathSamples) -> tuple[int, int]:
    paths, runs = g.pairs.paths, g.runs
    parity = int(row >= len(paths.traces))
    trace = g.odd[row - len(paths.traces)] if parity else row
    nearness = nearness_of(g.pairs.aperture, trace, column)
    if nearness == 0:
        return 0, 0
    source, receiver, count = paths.traces[trace, 0], paths.traces[trace, 1], 0
    for down in range(g.first[source, column], g.first[source, column + 1]):
        for up in range(g.first[receiver, column], g.first[receiver, column + 1]):
            caustics = runs.caustics[down] + runs.caustics[up]
            top = max(runs.top[down], runs.top[up])
            size = min(runs.top[down] + runs.length[down], runs.top[up] + runs.length[up]) - top
            if size <= 0 or caustics % 2 != parity or (g.retrace and down != up):
                continue
            rest = PathSamples(
                path.time[count:], path.weight[count:], path.slope[count:], path.slot[count:], path.scratch
            )
            if _evaluate_overlap(g, trace, column, down, up, top, size, nearness, rest):
                sign = path.weight.dtype.type(1 - 2 * (caustics // 2 % 2))
                for k in range(size):
                    rest.weight[k] = sign * abs(rest.weight[k])
                count += size
    return 0, count


@inlined
def _evaluate_overlap(
    g: Branches,
    trace: int,
    column: int,
    down: int,
    up: int,
    top: int,
    size: int,
    nearness: float,
    path: PathSamples,
) -> bool:
    """The path of two runs, over the `size` depths from `top` that both cover. False if all are too late."""
    paths, real = g.pairs.paths, path.time.dtype.type
    at_down, at_up = g.starts[down] + top - g.runs.top[down], g.starts[up] + top - g.runs.top[up]
    there, back = g.rays[TIME, at_down:], g.rays[TIME, at_up:]
    per_second, origin, last, early = (
        real(g.per_second),
        real(paths.origin),
        real(paths.end - paths.origin),
        0,
    )
    for k in range(size):
        path.time[k] = (there[k] + back[k]) * per_second - origin
        early += path.time[k] < last
    if not early:
        return False
    rows, nz = g.pairs.rays.shape[2:]
    work = path.scratch[: WORK_ROWS * nz]
    # The loops of the weights vectorise on contiguous copies, and not on views.
    both = path.scratch[work.size : work.size + 2 * rows * size].reshape((2, rows, size))
    for k in range(size):
        both[0, SLOWNESS, k] = both[1, SLOWNESS, k] = 1
    for row in range(TIME + 1, rows):
        there, back, s, r = g.rays[row, at_down:], g.rays[row, at_up:], both[0, row], both[1, row]
        for k in range(size):
            s[k], r[k] = there[k], back[k]
    s, r, place, weighing = both[0], both[1], (trace, column, top), g.pairs.weighing
    node_bins(g.pairs.angles, paths.traces[trace, 2], s, r, 1, work, path.slot)
    weigh(weighing, g.pairs.beylkin, place, path.slot, s, r, nearness, path.weight, work)
    path_slopes(g.pairs.slopes, weighing.lateral, place, s, r, path.slope)
    for k in range(size):
        path.slot[k] = path.slot[k] * nz + top + k
    return True


def quarter_turn(omega: Array) -> Array:
    """The response i at positive frequencies: the phase of a derivative, without its gain."""
    return Derivative(1, 1.0)(omega) / np.maximum(omega, np.finfo(float).tiny)


@dataclass
class BranchSums(TiledSums):
    """A `TiledSums` whose tables are `BranchTables`. With `retrace`, each arrival pairs only with itself."""

    retrace: bool = False

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "_engine"}

    def spread(self, models: Array) -> Array:
        sums, turn = self._engine
        data, odd = np.split(sums.spread(models), [len(self.traces.bins)], axis=1)
        if odd.size:
            data[:, sums.geometry.odd] += turn.weigh(odd, adjoint=False)
        return data

    def stack(self, data: Array) -> Array:
        sums, turn = self._engine
        data = data.reshape(len(data), -1, self.acquisition.t.size)
        if sums.geometry.odd.size:
            data = np.concatenate([data, turn.weigh(data[:, sums.geometry.odd], adjoint=True)], axis=1)
        return sums.stack(data)

    def _dense_samples(self) -> int:
        """A branch ends abruptly, so nothing is interpolated along it."""
        return self.grid.shape[-1] - 1

    @cached_property
    def _engine(self) -> tuple[PathStack, Weighting]:
        tables: BranchTables = self.tables  # type: ignore[assignment]
        (columns, nz), runs, ends = self.grid.shape, tables.runs, self.traces.stations
        rows, dt = self.ray_rows(), self.acquisition.dt
        none = np.zeros((0, 0, rows, nz), tables.dtype)
        paths = self._paths(none.sum(axis=2), none.sum(axis=(2, 3)), ends, self.traces)
        odd = np.flatnonzero(tables.most(runs.caustics % 2)[ends].any(axis=0) & (not self.retrace))
        pairs = self._pairs(paths, none, self.traces, slice(0, columns))
        geometry = Branches(
            pairs=pairs,
            rays=tables.rays,
            runs=runs,
            starts=tables.starts,
            first=tables.first,
            odd=odd,
            per_second=1 / dt,
            retrace=self.retrace,
        )
        sums = PathStack(
            evaluate_branches,
            geometry,
            *(
                columns,
                nz,
                ends.shape[1] + odd.size,
                self.acquisition.t.size,
                tables.dtype,
                self.acquisition.bins.count,
            ),
            weighted=True,
            slotted=True,
            largest_slope=self.largest_slope,
            capacity=nz * (int(runs.branch.max(initial=0)) + 1) ** 2,
            scratch=nz * (WORK_ROWS + 2 * rows),
        )
        return sums, Weighting((self.acquisition.t.size,), responses=(quarter_turn,), dtype=tables.dtype)


class AllArrivals(FirstArrivals):
    """Each pair of branches counts as a trace of its own, so the fold holds every pair that images a dip."""

    retrace = False

    @classmethod
    def solve(
        cls, acquisition: Acquisition, options: TableOptions, filter_grid: bool, beams: Beams | None
    ) -> Self:
        """Neighbouring stations need not have the same branches, so no beam can stand for them."""
        return super().solve(acquisition, options, filter_grid, None)

    @staticmethod
    def _tabulate(part: SurveyPart, options: TableOptions) -> tuple[Any, Array]:
        limits = options.max_branches, options.max_memory, options.dtype
        return BranchTables(
            options.grid, part.survey.stations, options.vel, *limits
        ), part.survey.station_index

    @cached_property
    def single_valued(self) -> bool:
        branches = self._counted_pairs[0].counts
        return not self.acquisition.part.sum(np.array([(branches > 1).sum()], float)).any()

    def _image_sums(self, rows: TraceRows, summation: Summation) -> TiledSums:
        return BranchSums(
            self.tables, rows, self.options.grid, self.acquisition, summation, retrace=self.retrace
        )

    @cached_property
    def _counted_pairs(self) -> tuple[Any, TraceRows, Array]:
        tables, ends = self._summed_tables()
        sheets = BranchSheets(tables)
        source, receiver = np.indices((sheets.counts.max(),) * 2)[..., None]
        exists = (source < sheets.counts[ends[0]]) & (receiver < sheets.counts[ends[1]])
        *branches, traces = np.nonzero(exists & ((source == receiver) | (not self.retrace)))
        rows = self._rows(self.acquisition.part.summed, ends, stepped=True).take(traces)
        return sheets, rows._replace(stations=sheets.first[rows.stations] + branches), traces

    def _coarsens(self) -> bool:
        return False


class ExplodingArrivals(AllArrivals):
    """A ray returns only the way it came."""

    retrace = True


def pairs_class(arrivals: ArrivalKind, options: TableOptions, survey: Survey) -> type[FirstArrivals]:
    """The pairs that `arrivals` names, if the other arguments of `KirchhoffDepth` allow them."""
    classes = {"first": FirstArrivals, "all": AllArrivals, "exploding": ExplodingArrivals}
    if _checks.choice("arrivals", arrivals, tuple(classes)) == "first":
        if options.max_branches is not None:
            raise ValueError("max_branches has no meaning with arrivals='first'")
        return FirstArrivals
    if survey.ndim == 3:
        raise ValueError(f"arrivals={arrivals!r} is for 2-D images only: 3-D uses first arrivals")
    for name, value in {"trav": options.trav, "table_step": options.step}.items():
        if value is not None:
            raise ValueError(f"{name} has no meaning with arrivals={arrivals!r}, which traces its own rays")
    if arrivals == "exploding" and np.diff(survey.station_index, axis=0).any():
        raise ValueError("arrivals='exploding' needs a survey at zero offset, but this one has offsets")
    return classes[arrivals]
