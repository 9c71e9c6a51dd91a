"""What PQ and LQ are worth, by band of quality."""

import math
from collections import Counter, defaultdict
from itertools import pairwise

from tests.bench.scorers.calibration import claims
from tests.bench.tables.runner import cells

HEADER = ["quality", "links", "switches predicted", "seen", "sites", "flips predicted", "seen"]
COLUMNS = [(kind, figure) for kind in ("link", "site") for figure in ("claims", "predicted", "seen")]


def band_rows(results, edges=(20, 30, 50)):
    """A row for the qualities under the first edge, for those from each edge on, and for all."""
    names = [f"under {edges[0]}", *(f"{low}-{high - 1}" for low, high in pairwise(edges)), f"{edges[-1]} or more"]
    bands = defaultdict(Counter)
    for result in results:
        for kind, probability, wrong in [] if isinstance(result, str) else claims(result.truth, result.output):
            quality = round(-10 * math.log10(max(probability, 1e-10)))
            for name in (names[sum(quality >= edge for edge in edges)], "all"):
                bands[name].update({(kind, "claims"): 1, (kind, "predicted"): probability, (kind, "seen"): int(wrong)})
    return [
        [name, *cells(results, lambda _, name=name: [bands[name][column] for column in COLUMNS], len(COLUMNS))]
        for name in [*names, "all"]
    ]
