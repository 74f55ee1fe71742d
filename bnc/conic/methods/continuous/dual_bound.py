"""What a set of multipliers proves, whichever solver they came from.

For z in the dual cones and any design x, z·(Ax + b) ≥ 0. So c·x ≥ r·x − z·b, with the residual
r = c − Aᵀz, and r·x is bounded below over a box that is proven to hold x (Neumaier and
Shcherbina). Where the box is open, z is first corrected until the residual is gone (Jansson,
Chaykin and Keil). With c = 0, a positive bound shows that there is no design.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from bnc.conic.methods.continuous.dual_cones import inside, moves
from bnc.conic.methods.continuous.flat import flat_rows, forced
from bnc.conic.methods.continuous.propagation import Box, Propagator
from bnc.conic.methods.parameters import HIDDEN, LARGEST, PARAMETERS, ROUNDING, WIDE
from bnc.conic.problem.scaled import ScaledProgram
from bnc.kernels.arrays import Bools, Floats, Ints
from bnc.kernels.roundoff import EPSILON


class DualBound:
    def __init__(self, scaled: ScaledProgram) -> None:
        self.scaled = scaled
        self.propagator = Propagator(scaled)
        self.box = self.propagator.narrowed(Box(scaled.lower, scaled.upper))
        """Holds every design. None if there is none."""
        self._columns = sparse.csr_array(scaled.matrix.T)
        self._magnitudes = abs(self._columns)
        psd = scaled.blocks.get("PSD")
        self._may_correct = (
            psd is None or np.square(psd.lengths, dtype=float).sum() <= PARAMETERS.most_moves
        )

    def within(self, lower: Floats, upper: Floats) -> Box | None:
        """The proven box, with the integer variables also between these bounds."""
        if self.box is None:
            return None
        integer, (low, high) = self.scaled.program.integer, np.array(self.box)
        low[integer] = np.maximum(low[integer], lower[integer])
        high[integer] = np.minimum(high[integer], upper[integer])
        return None if (low > high).any() else forced(self.scaled, Box(low, high))

    def bound(
        self, z: Floats, box: Box, x: Floats, value: float, slack: float, *, central: bool = False
    ) -> float:
        """On the cost in the box. The work ends once it is within `slack` of x's `value`.

        Multipliers that are `central`, well inside their cones, bear steps with little damping.
        """
        cost, z = self.scaled.cost, self._inside(z, box)
        best = self._proven(cost, z, box, x)
        if best >= value - slack:
            return best
        # A design either costs more than the cutoff, or lies in the box that the cutoff gives.
        cutoff = value + 1e4 * slack
        narrow = self.propagator.narrowed(box, cutoff, PARAMETERS.passes)
        if narrow is None:
            return cutoff
        return min(max(best, self._corrected(cost, z, narrow, x, value - slack, central)), cutoff)

    def is_empty(self, z: Floats, box: Box) -> bool:
        """Whether the multipliers show that the box holds no design."""
        nothing, z = np.zeros(len(box.lower)), self._inside(z, box)
        if self._proven(nothing, z, box, box.nearest_to_zero()) > 0:
            return True
        narrow = self.propagator.narrowed(box, passes=PARAMETERS.passes)
        if narrow is None:
            return True
        return self._corrected(nothing, z, narrow, box.nearest_to_zero(), math.ulp(0)) > 0

    def _inside(self, z: Floats, box: Box) -> Floats:
        scaled, given, z = self.scaled, z, z.copy()
        for cone, block in scaled.blocks.items():
            z[scaled.spans[cone]] = inside(block, z[scaled.spans[cone]])
        signs, tails = flat_rows(self.scaled, box)
        z[signs], z[tails] = np.maximum(given[signs], 0.0), given[tails]
        z[scaled.idle_rows(box.lower)] = 0.0
        return z

    def _proven(self, cost: Floats, z: Floats, box: Box, x: Floats) -> float:
        """The bound from z as it is. It is summed around x, where the terms are small."""
        x = np.where(box.lower == box.upper, box.lower, x)
        charges, terms = self._charges(cost, z, box, x)
        # The whole terms are added first: M − M·1 is exact.
        whole = np.where((box.lower == box.upper) & (x == np.round(x)), x, 0.0)
        sides, rest = self.scaled.matrix @ whole + self.scaled.offset, x - whole
        bound = cost @ x - z @ (self.scaled.matrix @ rest + sides) - charges.sum()
        rounding = EPSILON * (terms @ np.abs(rest) + np.abs(z) @ np.abs(sides))
        return -math.inf if math.isnan(bound) else float(bound - 2 * rounding)

    def _residual(self, cost: Floats, z: Floats, box: Box, x: Floats) -> tuple[Floats, ...]:
        """r, its gross terms |c| + |A|ᵀ|z|, and how far each variable can move against it."""
        residual, terms = cost - self._columns @ z, np.abs(cost) + self._magnitudes @ np.abs(z)
        return residual, terms, np.where(residual > 0, x - box.lower, box.upper - x)

    def _charges(self, cost: Floats, z: Floats, box: Box, x: Floats) -> tuple[Floats, Floats]:
        """By variable, the most that r·(x − y) can be for y in the box, and r's gross terms."""
        residual, terms, room = self._residual(cost, z, box, x)
        charges = np.abs(residual) * np.where(residual == 0, 0.0, room)
        vanished = (np.abs(residual) <= ROUNDING * terms) & _is_wide(box)
        if vanished.any():
            hidden = self._hidden(z, terms, vanished)[1]
            hidden |= (cost != 0) & (np.abs(cost) < HIDDEN * terms)
            # It counts as 0, and must not count in the bound's favour at an x that has run off.
            charges[vanished] = np.where(hidden, np.inf, np.maximum(residual * x, 0.0))[vanished]
        return charges, terms

    def _hidden(self, z: Floats, terms: Floats, columns: Bools) -> tuple[Bools, Bools]:
        """The rows of the cones, and those of the columns, that meet in a term too small to see."""
        entries, owners, pairs, cones, variables = self._pairs
        sizes = np.bincount(pairs, entries.data * np.abs(z)[entries.col], len(cones))
        hidden = (sizes > 0) & (sizes < HIDDEN * terms[variables]) & columns[variables]
        return (
            np.bincount(cones, hidden, len(z))[owners] > 0,
            np.bincount(variables, hidden, len(terms)) > 0,
        )

    @cached_property
    def _pairs(self) -> tuple[sparse.coo_array, Ints, Ints, Ints, Ints]:
        """The entries, each row's cone, each entry's pair, and each pair's cone and variable."""
        scaled, entries, width = self.scaled, self._magnitudes.tocoo(), len(self.scaled.cost)
        firsts = (scaled.spans[b.cone].start + b.starts[b.owner] for b in scaled.blocks.values())
        owners = np.concatenate([np.empty(0, np.int64), *firsts])
        keys, pairs = np.unique(owners[entries.col] * width + entries.row, return_inverse=True)
        return entries, owners, pairs, keys // width, keys % width

    def _corrected(
        self, cost: Floats, z: Floats, box: Box, x: Floats, enough: float, central: bool = False
    ) -> float:
        """The best bound while Newton steps take the residual off the variables that are free."""
        # A variable held at a bound keeps its residual, which is that bound's multiplier.
        residual, terms, room = self._residual(cost, z, box, x)
        is_held = (np.abs(residual) > 1e-6 * terms) & (room <= 1e-4 * (1 + np.abs(x)))
        best, free = self._proven(cost, z, box, x), _is_wide(box) & ~is_held
        for _ in range(PARAMETERS.corrections if self._may_correct and z.any() else 0):
            if best >= enough:
                break
            if math.isfinite(best) or not free.any():
                free = (box.lower < box.upper) & ~is_held
            residual, terms, _ = self._residual(cost, z, box, x)
            if central:
                # Mending the rounding in a large column would swamp the small ones.
                residual[np.abs(residual) <= ROUNDING / 2 * terms] = 0.0
            change = self._step(z, residual, free, box, 1e-26 if central else 1e-15)
            if change is None:
                break
            # A multiplier that the step all but cancels is meant to be 0.
            trace = np.where(z == 0, 1e-10 * np.abs(change).max(), 1e-5 * np.abs(z))
            z = np.where(np.abs(z + change) <= trace, 0.0, z + change)
            terms = np.abs(cost) + self._magnitudes @ np.abs(z)
            z[self._hidden(z, terms, _is_wide(box))[0]] = 0.0
            z = self._inside(z, box)
            best = max(best, self._proven(cost, z, box, x))
        return best

    def _step(
        self, z: Floats, residual: Floats, free: Bools, box: Box, damping: float
    ) -> Floats | None:
        """D·w for the shortest w with AᵀD·w = r on the free variables, D being the cones' moves."""
        scaled, (signs, tails) = self.scaled, flat_rows(self.scaled, box)
        # The rows of flat cones move as linear ones, in columns of their own.
        flat = np.append(signs, tails)
        parts = [
            (
                np.append(z[signs], np.abs(z[tails]) + 1e-4 * np.abs(z).max()),
                flat,
                2 * len(z) + flat,
            )
        ]
        z = np.where(np.isin(np.arange(len(z)), flat), 0.0, z) if len(flat) else z
        for cone, block in scaled.blocks.items():
            part = z[span := scaled.spans[cone]]
            if cone == "L=":
                # An equality's multiplier may move without limit, and through 0.
                part = np.abs(part) + 1e-4 * np.abs(z).max()
            entries, rows, columns = moves(block, part)
            parts.append((entries, rows + span.start, columns + 2 * span.start))
        entries, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        directions = sparse.csr_array(
            (entries, (rows, columns)), shape=(len(z), (3 if len(flat) else 2) * len(z))
        )
        system = (self._columns @ directions).tocoo()
        used = free[system.row] & (system.data != 0)
        row, column, entries = system.row[used], system.col[used], system.data[used]
        height, width = system.shape
        if not (np.abs(entries) < LARGEST).all():
            return None
        norms = np.sqrt(np.bincount(row, entries**2, height))
        norms[norms == 0] = 1.0
        entries = entries / norms[row]
        # The augmented system keeps the digits that the normal equations would lose.
        rows, diagonal = row + width, np.arange(width + height)
        data = np.concatenate([entries, entries, np.repeat([1e-10, -damping], [width, height])])
        places = (
            np.concatenate([rows, column, diagonal]),
            np.concatenate([column, rows, diagonal]),
        )
        try:
            factors = splu(sparse.csc_array((data, places)))
        except RuntimeError:
            return None
        steps = factors.solve(np.append(np.zeros(width), free * residual / norms))
        change = directions @ steps[:width]
        return change if np.isfinite(change).all() else None


def _is_wide(box: Box) -> Bools:
    return box.upper - box.lower > WIDE
