"""The files of `compare`, in WhatsHap's layouts: contigs come in the order of their names."""

from collections.abc import Iterator, Sequence
from itertools import compress

from haplotool.core.errors import UsageError
from haplotool.evaluation.agreement import Errors, count_camps, joint_blocks
from haplotool.evaluation.compare import Comparison, ContigComparison, Dataset, PairComparison
from haplotool.evaluation.stats import fraction
from haplotool.formats.tables.tsv import Row

_SWITCH_COLUMNS = ("assessed_pairs", "switches", "switch_rate", "switchflips", "switchflip_rate")
_SITE_COLUMNS = ("hamming", "hamming_rate", "diff_genotypes", "diff_genotypes_rate")
_PAIRWISE_COLUMNS = (
    *("#sample", "chromosome", "dataset_name0", "dataset_name1", "file_name0", "file_name1"),
    *("intersection_blocks", "covered_variants"),
    *(f"all_{name}" for name in _SWITCH_COLUMNS),
    *(f"blockwise_{name}" for name in _SITE_COLUMNS),
    *(f"largestblock_{name}" for name in _SWITCH_COLUMNS + _SITE_COLUMNS),
    *("het_variants0", "only_snvs"),
)


def pairwise_rows(comparison: Comparison) -> Iterator[Row]:
    yield _PAIRWISE_COLUMNS
    for (truth, query, _), contig in _by_contig(comparison):
        yield (
            *(_sample(comparison, [truth, query]), contig.contig, truth.name, query.name, truth.path, query.path),
            *(contig.errors.blocks, contig.errors.variants),
            *_measures(contig.errors),
            *_measures(contig.largest),
            *(len(comparison.datasets[0].contigs[contig.contig].snvs), int(comparison.options.selection.only_snvs)),
        )


def _measures(errors: Errors) -> Row:
    return (
        *(errors.pairs, errors.switches, fraction(errors.switches, errors.pairs)),
        *(f"{errors.long_switches}/{errors.flips}", fraction(errors.long_switches + errors.flips, errors.pairs)),
        *(errors.hamming, fraction(errors.hamming, errors.variants)),
        *(errors.different_genotypes, fraction(errors.different_genotypes, errors.variants)),
    )


def switch_bed_rows(comparison: Comparison) -> Iterator[Row]:
    """The stretch from the base after a pair's left call to its right call, for each pair in disagreement."""
    yield from sorted(
        (contig.contig, left, right, f"{pair.truth.name}<-->{pair.query.name}")
        for pair, contig in _by_contig(comparison)
        for left, right in contig.pair_positions[:, contig.switched].T.tolist()
    )


def longest_block_rows(comparison: Comparison) -> Iterator[Row]:
    """Positions count from 0 here."""
    yield "#dataset_name0", "dataset_name1", "#sample", "chromosome", "position", "phase_agreeing"
    for (truth, query, _), contig in _by_contig(comparison):
        sample = _sample(comparison, [truth, query])
        for position, agrees in zip(contig.largest_positions.tolist(), contig.largest_agrees.tolist(), strict=True):
            yield truth.name, query.name, sample, contig.contig, position - 1, int(agrees)


def multiway_rows(comparison: Comparison) -> Iterator[Row]:
    """For each way to split the data sets in two, the pairs of calls on which they split so."""
    yield "#sample", "chromosome", "dataset_list0", "dataset_list1", "count"
    names = [dataset.name for dataset in comparison.datasets]
    for contig in sorted(comparison.contigs):
        joint = joint_blocks([dataset.contigs[contig].calls for dataset in comparison.datasets])
        if (comparison.datasets[0].contigs[contig].calls.ploidies[joint.rows[0]] > 2).any():
            raise UsageError(f"--tsv-multiway is for diploid calls only, and {contig} has others. Use --tsv-pairwise.")
        for against, count in sorted(count_camps(joint).items()):
            camps = (",".join(compress(names, [side == camp for side in against])) for camp in (False, True))
            yield _sample(comparison, comparison.datasets), contig, *(f"{{{camp}}}" for camp in camps), count


def _by_contig(comparison: Comparison) -> list[tuple[PairComparison, ContigComparison]]:
    return sorted(((pair, one) for pair in comparison.pairs for one in pair.contigs), key=lambda both: both[1].contig)


def _sample(comparison: Comparison, datasets: Sequence[Dataset]) -> str:
    return "_".join(each.sample for each in datasets) if comparison.options.ignore_sample_name else datasets[0].sample
