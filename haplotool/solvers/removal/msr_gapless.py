"""MSR on a gapless matrix, in polynomial time (Lippert and others, 2002).

The sites to keep are a largest independent set of the SNP conflict graph. Without gaps, a fragment that covers two
sites covers all between them, so a set is independent as soon as each of its sites is at peace with the next.
"""

import numpy as np

from haplotool.core.fragments import FragmentMatrix
from haplotool.solvers.deadline import NEVER, Deadline
from haplotool.solvers.removal.feasibility import Removal, quick_site_removal
from haplotool.solvers.removal.site_conflicts import earlier_conflicts


def solve_gapless_msr(matrix: FragmentMatrix, deadline: Deadline = NEVER) -> Removal:
    """The fewest sites to remove. Every site must be proper."""
    # Place i stands for site i - 1, and place 0 for the empty chain.
    lengths, previous, longest_so_far = np.zeros((3, matrix.n_sites + 1), np.int64)
    for site, conflicts in enumerate(earlier_conflicts(matrix)):
        if deadline.passed():
            return Removal(quick_site_removal(matrix), False, site - int(lengths.max()))
        free = conflicts.min(initial=site)  # no place up to this one conflicts
        candidates = np.append(longest_so_far[free], np.delete(np.arange(free, site), conflicts - free) + 1)
        previous[site + 1] = candidates[lengths[candidates].argmax()]
        lengths[site + 1] = lengths[previous[site + 1]] + 1
        longest_so_far[site + 1] = max(longest_so_far[site], site + 1, key=lambda place: lengths[place])
    removed, place = np.ones(matrix.n_sites, np.bool_), longest_so_far[-1]
    while place:
        removed[place - 1], place = False, previous[place]
    return Removal(removed, True)
