"""The fragment conflict graph (Lippert and others, 2002), which is bipartite just when the matrix is feasible.

A set of fragments is an integer with a bit for each, and the graph is the list of each fragment's neighbours.
"""

from collections.abc import Iterator

from haplotool.core.fragments import FragmentMatrix

MAX_GRAPH_FRAGMENTS = 20_000  # the graph then takes 50 MB

Graph = list[int]


def conflict_graph(matrix: FragmentMatrix) -> Graph:
    kinds = (2 * matrix.columns.astype(int) + matrix.alleles).tolist()
    entries = list(zip(matrix.entry_rows().tolist(), kinds, strict=True))
    carriers, graph = [0] * (2 * matrix.n_sites), [0] * matrix.n_fragments
    for row, kind in entries:
        carriers[kind] |= 1 << row
    for row, kind in entries:
        graph[row] |= carriers[kind ^ 1]
    return graph


def members(fragments: int) -> Iterator[int]:
    while fragments:
        member = fragments.bit_length() - 1
        yield member
        fragments ^= 1 << member


def odd_cycles(graph: Graph, alive: int, reusable: int) -> Iterator[int]:
    """Odd cycles among the `alive` fragments, triangles first, that share only `reusable` ones.

    There is at least one unless the graph is bipartite. The last may consist of reusable fragments alone.
    """
    for one in members(alive & ~reusable):
        if alive >> one & 1 and (triangle := _triangle(graph, one, alive, reusable)):
            yield triangle
            alive &= reusable | ~triangle
    while alive:
        cycle, reached = _odd_cycle(graph, alive)
        if cycle:
            yield cycle
            if not cycle & ~reusable:
                return
        alive &= reusable | ~cycle if cycle else ~reached


def _triangle(graph: Graph, one: int, alive: int, reusable: int) -> int:
    """A triangle through a fragment, with as many reusable corners as can be, or else 0."""
    near = graph[one] & alive
    for seconds, thirds in ((near & reusable, near & reusable), (near & reusable, near), (near & ~reusable, near)):
        for second in members(seconds):
            if common := graph[second] & thirds:
                return 1 << one | 1 << second | _one_of(common)
    return 0


def _odd_cycle(graph: Graph, alive: int) -> tuple[int, int]:
    """Search one component breadth first. Returns an odd cycle or 0, and the fragments reached."""
    reached = _one_of(alive)
    layers = [reached]
    while layers[-1]:
        following = 0
        for member in members(layers[-1]):
            if peers := graph[member] & layers[-1]:
                return _close_cycle(graph, layers, 1 << member, _one_of(peers)), reached
            following |= graph[member]
        layers.append(following & alive & ~reached)
        reached |= layers[-1]
    return 0, reached


def _close_cycle(graph: Graph, layers: list[int], one: int, other: int) -> int:
    """Walk back from two neighbours in the last layer until their paths meet."""
    cycle = one | other
    for layer in reversed(layers[:-1]):
        above_one, above_other = graph[one.bit_length() - 1] & layer, graph[other.bit_length() - 1] & layer
        if above_one & above_other:
            return cycle | _one_of(above_one & above_other)
        one, other = _one_of(above_one), _one_of(above_other)
        cycle |= one | other
    return cycle


def _one_of(fragments: int) -> int:
    return 1 << fragments.bit_length() - 1
