"""haplotool assemble"""

from typing import Annotated

import typer

from haplotool.cli import options
from haplotool.solvers import models

_ALGORITHMS = ", ".join(dict.fromkeys(name for names in models.MODELS.values() for name in names))


def assemble(
    matrix: Annotated[
        str,
        typer.Argument(
            metavar="MATRIX",
            help="A fragment on each line, over 0, 1 and -; or a HapCUT2 fragment file. - is standard input.",
            show_default=False,
        ),
    ],
    model: Annotated[str, typer.Option("--model", metavar="MODEL", help=f"One of: {', '.join(models.MODELS)}.")],
    algorithm: Annotated[str, typer.Option(metavar="NAME", help=f"One of: {_ALGORITHMS}.")] = models.EXACT,
    weights: Annotated[
        str | None, typer.Option(metavar="FILE", help="A table of the cost of correcting each entry.")
    ] = None,
    genotype: Annotated[
        str | None, typer.Option(metavar="0120...", help="For mec-gi: each site's genotype; 2 is heterozygous.")
    ] = None,
    genospectrum: Annotated[
        str | None, typer.Option(metavar="FILE", help="For wmlf-gs: rows of likelihoods for genotypes 0, 1 and 2.")
    ] = None,
    genotype_weight: Annotated[
        float | None,
        typer.Option(
            metavar="X", help=f"For wmlf-gs: the GenoSpectrum's weight. Default: {models.DEFAULT_GENOTYPE_WEIGHT}."
        ),
    ] = None,
    all_optima: Annotated[
        bool, typer.Option("--all-optima", help="For mfr: list the optima, and the core that all of them keep.")
    ] = False,
    seed: options.Seed = 0,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="Then a search gives its best answer so far. inf for none.")
    ] = models.DEFAULT_TIME_LIMIT,
    json: options.Json = False,
) -> None:
    """Assemble two haplotypes from a matrix of fragments, under one of the classic models.

    Example: printf '0110-\\n-1101\\n1001-\\n--011\\n' | haplotool assemble - --model mec
    """
    chosen = models.AssembleOptions(model, algorithm, genotype_weight, all_optima, seed, time_limit)
    chosen.check_inputs(
        genotype=genotype is not None, genospectrum=genospectrum is not None, weights=weights is not None
    )

    from haplotool.display import solution as assemble_output
    from haplotool.formats.tables import assembly_problem as assemble_input
    from haplotool.solvers import assembly

    problem = assemble_input.read_problem(chosen.model, matrix, weights, genotype, genospectrum)
    solution = assembly.assemble(problem.matrix, chosen, genotype=problem.genotype, genospectrum=problem.genospectrum)
    assemble_output.show(problem, chosen, solution, as_json=json)
