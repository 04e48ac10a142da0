"""Steps 1 to 4 for every controlled mode, at one frame rate."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product

import numpy as np

from aoreport._arrays import Floats
from aoreport._threads import ForEach, blocks
from aoreport.control.laws import JOINT, LIMIT, PAIR
from aoreport.coronagraph.lattice import controlled_modes
from aoreport.pipeline.first_stage import FirstStage
from aoreport.pipeline.loops import Modes, block_size, gridded_plant, has_drift
from aoreport.pipeline.optical_gain import TOLERANCE, OpticalGain
from aoreport.pipeline.solution import Solution
from aoreport.sensor.kinds import is_physical
from aoreport.sensor.modal import Sensing
from aoreport.system import System
from aoreport.system.workload import covariance_bytes

# The most power held at once, in numbers of 8 bytes. Larger maps are solved in parts.
_MOST_POWER = 40_000_000
_MOST_PASSES = 6

Case = tuple[str, int]  # a controller, and the index of a magnitude


class Solver:
    """The filters, or else the limit, which needs a finer grid and so PSDs of its own.

    A second stage names the system of its `first`.
    """

    def __init__(
        self,
        system: System,
        names: list[str],
        for_each: ForEach,
        advance: Callable[[float], None],
        first: System | None = None,
    ) -> None:
        self._first = first
        self._system, self._names, self._for_each, self._advance = system, names, for_each, advance
        self._m, self._n = controlled_modes(system)
        self._loop = gridded_plant(system, for_limit=LIMIT in names)
        rows = (1 + has_drift(system)) * (1.5 if is_physical(system) else 1) + 0.5
        rows += (PAIR in names or JOINT in names) * has_drift(system) + 0.75 * (first is not None)
        size = self._loop.grid.size * rows + (JOINT in names) * covariance_bytes(system) / 8
        # Parts are set up anew on each pass. Where that costs little, smaller ones save memory.
        is_cheap = not is_physical(system) and first is None and JOINT not in names
        count = math.ceil(len(self._m) * size / _MOST_POWER * (4 if is_cheap else 1))
        self._parts = blocks(len(self._m), math.ceil(len(self._m) / count))
        self._whole = self._modes(slice(None), advance) if count == 1 else None

    def solve(self, stars: Floats, optics: OpticalGain | None) -> dict[Case, Solution]:
        """Each case, with the optical gain of its own residual if there is a sensor to have one."""
        cases = list(product(self._names, range(len(stars))))
        if optics is None:
            return self._pass(stars, dict.fromkeys(cases), self._advance)

        few = self._whole or self._modes(optics.sample, lambda modes: None)
        at = optics.sample if self._whole else np.arange(len(optics.sample))
        sensings: dict[Case, Sensing | None] = dict.fromkeys(cases)
        solutions: dict[Case, Solution] = {}

        def start(case: Case) -> None:
            sensings[case] = optics.sensor.under(optics.solve(few, at, case[0], stars[case[1]])[0])

        def check(case: Case) -> None:
            solution, assumed = solutions[case], sensings[case]
            assert assumed is not None
            found = sensings[case] = optics.sensor.under(optics.seen(solution.running, case[0]))
            solution.optical_gain = assumed.gain * optics.sensor.visible
            solution.converged = optics.mismatch(assumed, found) < TOLERANCE

        self._for_each(start, cases)
        for count in range(_MOST_PASSES):
            advance = self._advance if count == 0 else lambda modes: None
            solutions |= self._pass(stars, {case: sensings[case] for case in cases}, advance)
            self._for_each(check, cases)
            if not (cases := [case for case in cases if not solutions[case].converged]):
                break
        return solutions

    def solve_behind(
        self, firsts: list[FirstStage], stars: Floats, sensings: list[Sensing | None]
    ) -> dict[Case, Solution]:
        """Each case of a second stage, with a first stage and a sensing for each star."""
        cases = product(self._names, range(len(stars)))
        return self._pass(stars, {case: sensings[case[1]] for case in cases}, self._advance, firsts)

    def _modes(self, which: slice | np.ndarray, advance: Callable[[float], None]) -> Modes:
        where = self._m[which], self._n[which], self._for_each, advance
        timed = LIMIT not in self._names
        return Modes(self._system, self._loop, *where, timed, self._names, self._first)

    def _each_part(self, advance: Callable[[float], None]) -> Iterator[tuple[slice, Modes]]:
        for part in self._parts:
            yield part, self._whole or self._modes(part, advance)

    def _pass(
        self,
        stars: Floats,
        sensings: dict[Case, Sensing | None],
        advance: Callable[[float], None],
        firsts: Sequence[FirstStage] = (),
    ) -> dict[Case, Solution]:
        solutions = {case: Solution(case[0], len(self._m)) for case in sensings}

        def solve_block(part: slice, modes: Modes, task: tuple[Case, slice]) -> None:
            (name, star), block = task
            where, sensing = (
                slice(part.start + block.start, part.start + block.stop),
                sensings[task[0]],
            )
            outcome = modes.close(name, stars[star], block, sensing and sensing.at(where))
            solutions[name, star].record(where, outcome)
            advance(block.stop - block.start)

        def solve_cases(part: slice, modes: Modes, cases: list[Case]) -> None:
            for name in self._names:
                runs = blocks(len(modes.power), block_size(self._system, name))
                tasks = product([case for case in cases if case[0] == name], runs)
                self._for_each(partial(solve_block, part, modes), tasks)

        for part, modes in self._each_part(advance):
            if not firsts:
                solve_cases(part, modes, list(sensings))
            for star, first in enumerate(firsts):
                solve_cases(part, modes.behind(first), [(name, star) for name in self._names])
            del modes  # before the next part's are made
        return solutions
