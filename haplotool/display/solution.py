"""What `haplotool assemble` prints: text for people, who count from 1, or JSON for programs, which count from 0."""

import json
import logging
import os
import shutil
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from haplotool.display.matrix import Drawing, numbers
from haplotool.formats.output import open_output
from haplotool.formats.tables.assembly_problem import Problem
from haplotool.solvers.models import AssembleOptions
from haplotool.solvers.solution import Solution

log = logging.getLogger(__name__)

_DIGITS = 12  # of a cost; the rest is rounding error
_PLAIN_WIDTH = 120


def show(problem: Problem, options: AssembleOptions, solution: Solution, *, as_json: bool) -> None:
    if as_json:
        lines = [json.dumps(_record(problem, options, solution))]
    else:
        on_terminal = sys.stdout.isatty()
        width = shutil.get_terminal_size().columns if on_terminal else _PLAIN_WIDTH
        coloured = on_terminal and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
        lines = [f"{name:<11}  {value}" for name, value in _summary(options, solution)]
        lines += Drawing(problem.matrix, problem.names, solution, coloured).lines(width)
    with open_output("-") as output:
        output.write("".join(f"{line}\n" for line in lines).encode())
    stopped = f"the time limit of {options.time_limit:g} s ran out"
    if solution.bound is not None and not solution.optimal:
        log.warning("%s, so the answer may not be optimal. Raise --time-limit to search on.", stopped)
    if options.all_optima and solution.core is None:
        log.warning("%s before the core was known.", stopped)


def _rounded(cost: float) -> float:
    rounded = float(f"{cost:.{_DIGITS}g}")
    return int(rounded) if rounded.is_integer() and rounded < 10**_DIGITS else rounded


def _record(problem: Problem, options: AssembleOptions, solution: Solution) -> dict[str, Any]:
    record = {
        "model": options.model,
        "algorithm": options.algorithm,
        "haplotypes": solution.haplotypes,
        "cost": _rounded(solution.cost),
        "optimal": solution.optimal,
        "bound": None if solution.bound is None else _rounded(solution.bound),
        "sides": [None if side < 0 else side for side in solution.sides.tolist()],
        "blocks": [None if block < 0 else block for block in solution.blocks.tolist()],
        "corrections": solution.corrections.tolist(),
        "removed_fragments": solution.removed_fragments.tolist(),
        "removed_sites": solution.removed_sites.tolist(),
    }
    if problem.names is not None:
        record["names"] = problem.names
    if options.all_optima:
        record["core"] = None if solution.core is None else solution.core.tolist()
        record["optima"] = None if solution.optima is None else [rows.tolist() for rows in solution.optima]
        record["optima_complete"] = solution.optima_complete
    return record


def _summary(options: AssembleOptions, solution: Solution) -> Iterator[tuple[str, str]]:
    verdict = "optimal" if solution.optimal else "not proven optimal"
    if solution.bound is not None and not solution.optimal:
        verdict += f"; the optimum is at least {_rounded(solution.bound)}"
    yield "model", f"{options.model} ({options.algorithm})"
    yield "cost", f"{_rounded(solution.cost)}, {verdict}"
    yield "haplotype 1", solution.haplotypes[0]
    yield "haplotype 2", solution.haplotypes[1]
    starts = np.unique(solution.blocks[solution.blocks >= 0])
    if len(starts) > 1:
        yield "blocks", f"from sites {numbers(starts)}; the phase between them is arbitrary"
    if len(solution.corrections):
        yield "corrections", str(len(solution.corrections))
    for kind, removed in (("fragment", solution.removed_fragments), ("site", solution.removed_sites)):
        if len(removed):
            yield "removed", f"{kind}{'s' * (len(removed) > 1)} {numbers(removed)}"
    if solution.core is not None and solution.optima is not None:
        yield "core", numbers(solution.core) or "empty"
        count = f"{len(solution.optima)}{'' if solution.optima_complete else ' listed, and there may be more'}"
        yield "optima", count
        yield from (("", f"remove {numbers(rows) or 'nothing'}") for rows in solution.optima)
