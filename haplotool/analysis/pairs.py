"""`pairs`: cis or trans for every two heterozygous alleles of a gene, from a phased VCF alone."""

import logging
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from haplotool.analysis.calls import NO_SEQUENCE, GenesByContig, PhasedVcfs, PlacedCalls
from haplotool.analysis.options import MAX_CALLS
from haplotool.core.arrays import Array
from haplotool.core.errors import InputError, UsageError
from haplotool.core.pairs import evidence_between, origin_of, relate
from haplotool.core.phasing import PhasedContig
from haplotool.formats.contig_names import ContigNames
from haplotool.formats.inputs import FilePath, check_inputs, decode
from haplotool.formats.variants.header import listing
from haplotool.formats.variants.merging import MergedVcfs
from haplotool.formats.variants.phase_reader import ChunkTable
from haplotool.formats.variants.reader import VcfReader

log = logging.getLogger(__name__)


class AllelePair(NamedTuple):
    """A row of `pairs`. None is written as a dot."""

    sample: str
    gene: str
    chromosome: str
    position1: int
    ref1: str
    alt1: str
    position2: int
    ref2: str
    alt2: str
    relation: str  # cis, trans or unknown
    cis_probability: float | None  # None if the VCF does not say how sure its phase is
    evidence: str | None
    origin1: str | None  # paternal or maternal
    origin2: str | None


class GeneAlleles(NamedTuple):
    """The heterozygous ALT alleles of one sample in one gene, in order of position."""

    sample: str
    gene: str
    chromosome: str
    span: tuple[int, int]  # from 1, with both ends
    phasing: PhasedContig  # of the whole contig
    sites: Array
    alleles: Array

    def described(self) -> list[tuple[int, str, str]]:
        """POS, REF and ALT of each."""
        records = zip(self.phasing.positions[self.sites].tolist(), self.phasing.alleles[self.sites], strict=True)
        return [(at, decode(own[0]), decode(own[alt])) for (at, own), alt in zip(records, self.alleles, strict=True)]

    def pairs(self) -> Iterator[AllelePair]:
        phasing, described, both = self.phasing, self.described(), np.array(np.triu_indices(len(self.sites), 1))
        origins = [origin_of(phasing, site, allele) for site, allele in zip(self.sites, self.alleles, strict=True)]
        found = relate(phasing, self.sites[both], self.alleles[both])
        kinds = np.full(both.shape[1], None)
        kinds[found.is_phased] = evidence_between(phasing, self.sites[both[:, found.is_phased]])
        kinds[found.by_genotypes] = "genotypes"
        columns = (each.tolist() for each in (*both, found.relations, found.cis_probabilities.round(6), kinds))
        for one, other, relation, probability, evidence in zip(*columns, strict=True):
            alleles = (self.sample, self.gene, self.chromosome, *described[one], *described[other])
            answer = (relation, None if math.isnan(probability) else probability, evidence)
            yield AllelePair._make((*alleles, *answer, origins[one], origins[other]))


def pairs(
    vcf: FilePath,
    *,
    genes: FilePath | None = None,
    gene_field: str | None = None,
    candidates: FilePath | None = None,
    extra_vcfs: Sequence[FilePath] = (),
    samples: Sequence[str] = (),
    max_calls: int = MAX_CALLS,
) -> Iterator[AllelePair]:
    """Every two heterozygous alleles of each gene, as `haplotool pairs` lists them. Give `genes` or `gene_field`."""
    for gene in alleles_by_gene(vcf, genes, gene_field, candidates, extra_vcfs, samples, max_calls):
        yield from gene.pairs()


def alleles_by_gene(
    vcf: FilePath,
    genes: FilePath | None,
    gene_field: str | None,
    candidates: FilePath | None,
    extra_vcfs: Sequence[FilePath],
    samples: Sequence[str],
    max_calls: int,
) -> Iterator[GeneAlleles]:
    """The genes that have two alleles or more."""
    if (genes is None) == (gene_field is None):
        raise UsageError("Give either --genes FILE or --gene-field FIELD.")
    check_inputs([vcf, genes, candidates, *extra_vcfs])
    with MergedVcfs(vcf, extra_vcfs, samples) as reader:
        phased, too_large, n_calls, n_named = PhasedVcfs(reader, samples, gene_field), set(), 0, 0
        listed = None if genes is None else GenesByContig(genes, reader)
        wanted = None if candidates is None else _CandidateAlleles(candidates, reader)
        has_pairs = has_phase = False
        for contig, every in phased.contigs():
            for own in every:
                has_phase |= bool(own.phasing.is_phased.any())
                sites, alleles = _alt_alleles(own.phasing, wanted.on(contig) if wanted else None)
                n_calls, n_named = n_calls + len(sites), n_named + len(own.annotated)
                for name, span, members in _genes_of(own, listed, contig):
                    chosen = _places_of(members, sites)
                    if len(chosen) > max_calls:
                        too_large.add(name)
                    elif len(chosen) > 1:
                        has_pairs = True
                        yield GeneAlleles(own.sample, name, contig, span, own.phasing, sites[chosen], alleles[chosen])
        if listed:
            listed.check_at_end()
        elif n_calls and not n_named and gene_field and gene_field.split("/")[0] not in reader.header.declared("INFO"):
            remedy = f"Choose among {listing(reader.header.declared('INFO')) or 'none'}, or give --genes."
            raise InputError(vcf, f"no record has INFO/{gene_field}", remedy)
    if has_pairs and not has_phase:
        log.warning("No call of %s is phased. Run `haplotool phase` first, and give its output.", vcf)
    if not has_pairs and not too_large:
        log.info("No gene has two of the heterozygous alleles (%s in all), so there is no pair.", f"{n_calls:,}")
    if too_large:
        message = (
            "%s: left out, with over %s heterozygous calls. Name the calls of interest with --candidates, filter the "
            "VCF, or raise --max-calls."
        )
        log.warning(message, listing(too_large), f"{max_calls:,}")


def _places_of(members: Array, sites: Array) -> Array:
    """The places in `sites` that hold one of `members`. Both are sorted."""
    first, last = (sites.searchsorted(members[0]), sites.searchsorted(members[-1], "right")) if len(members) else (0, 0)
    return first + np.flatnonzero(np.isin(sites[first:last], members))


def _genes_of(
    own: PlacedCalls, listed: GenesByContig | None, contig: str
) -> Iterator[tuple[str, tuple[int, int], Array]]:
    """The name, span and sites of each."""
    for gene, sites in own.by_gene(listed.on(contig) if listed else ()):
        yield gene.name, (gene.start + 1, gene.end), sites
    for name, members in own.annotated.items():
        yield name, (int(own.phasing.positions[members[0]]), int(own.ends[members].max())), np.array(members)


def _alt_alleles(phasing: PhasedContig, wanted: set[tuple[int, bytes, bytes]] | None) -> tuple[Array, Array]:
    """The site and the number of each distinct ALT that is called, and is wanted if there are candidates."""
    is_new = (phasing.genotypes > 0) & (np.diff(phasing.genotypes, prepend=0) != 0)
    sites, alleles = np.nonzero(is_new)[0], phasing.genotypes[is_new]
    records = zip(phasing.positions[sites].tolist(), phasing.alleles[sites], alleles.tolist(), strict=True)
    kept = [
        own[alt] not in NO_SEQUENCE and (wanted is None or _trimmed(position, own[0], own[alt]) in wanted)
        for position, own, alt in records
    ]
    return sites[np.array(kept, np.bool_)], alleles[np.array(kept, np.bool_)]


def _trimmed(position: int, ref: bytes, alt: bytes) -> tuple[int, bytes, bytes]:
    """Without the bases that a longer allele of its record made it carry."""
    while min(len(ref), len(alt)) > 1 and ref[-1] == alt[-1]:
        ref, alt = ref[:-1], alt[:-1]
    while min(len(ref), len(alt)) > 1 and ref[0] == alt[0]:
        position, ref, alt = position + 1, ref[1:], alt[1:]
    return position, ref, alt


class _CandidateAlleles:
    """The ALT alleles of a VCF, which needs no samples."""

    def __init__(self, path: FilePath, vcf: MergedVcfs) -> None:
        self._alleles: dict[str, set[tuple[int, bytes, bytes]]] = {}
        with VcfReader(path) as reader:
            for chunk in reader.chunks():
                table, own = ChunkTable(chunk), self._alleles.setdefault(chunk.contig, set())
                for position, (ref, *alts) in zip(chunk.positions, table.variants[table.variant_numbers], strict=True):
                    own.update(_trimmed(position, ref, alt) for alt in alts)
        self._names, self._source = ContigNames(path, dict.fromkeys(self._alleles, 0), vcf.header.contigs), vcf.path

    def on(self, contig: str) -> set[tuple[int, bytes, bytes]]:
        return self._alleles.get(self._names.find(contig, None, self._source) or "", set())
