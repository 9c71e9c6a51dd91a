"""The inputs of `haplotool assemble`, read and fitted together."""

import logging
from typing import NamedTuple

import numpy as np

from haplotool.core.arrays import Array
from haplotool.core.fragments import FragmentMatrix
from haplotool.formats.tables.matrix_tables import read_genospectrum, read_matrix, read_weights

log = logging.getLogger(__name__)

_WEIGHTED_MODELS = ("wmlf", "wmlf-gs")


class Problem(NamedTuple):
    matrix: FragmentMatrix
    names: list[str] | None
    genotype: str | None
    genospectrum: Array | None


def read_problem(
    model: str, matrix_path: str, weights_path: str | None, genotype: str | None, genospectrum_path: str | None
) -> Problem:
    matrix, names = read_matrix(matrix_path)
    is_table, genospectrum = names is None, None
    # A fragment file does not say how many sites follow its last fragment, so the genotypes may have more.
    if genotype is not None:
        genotype = "".join(genotype.replace(",", " ").split())
        matrix = matrix if is_table else matrix._replace(n_sites=max(matrix.n_sites, len(genotype)))
    if genospectrum_path is not None:
        genospectrum = read_genospectrum(genospectrum_path, matrix.n_sites, or_more=not is_table)
        matrix = matrix._replace(n_sites=genospectrum.shape[1])
    if weights_path is not None:
        matrix = read_weights(weights_path, matrix)
    elif model not in _WEIGHTED_MODELS:
        matrix = matrix._replace(weights=np.ones(len(matrix.weights)))
    elif is_table:
        log.warning("no --weights were given, so every entry weighs 1.")
    return Problem(matrix, names, genotype, genospectrum)
