"""From VCF lines to a sample's variants and their genotype likelihoods."""

from collections import Counter

import numpy as np

from haplotool.core.arrays import Array, join_records
from haplotool.core.variants import VARIANT, Variants
from haplotool.formats.text.lines import Lines
from haplotool.formats.variants.reader import Chunk
from haplotool.formats.variants.scanning import HOMOZYGOUS, POLYPLOID, SITE, VERDICTS, Scan, SiteFilter, scan_calls

__all__ = ["SiteFilter", "VariantCollector"]


class VariantCollector:
    """Gathers one sample's variants from the chunks of one contig."""

    def __init__(self, sample: int, site_filter: SiteFilter) -> None:
        self.sample = sample
        self.excluded: list[tuple[int, str]] = []  # heterozygous calls that are no sites: record and reason
        self.copied: Counter[str] = Counter()  # other calls, by the reason that there is nothing to phase
        self._filter = SiteFilter(*map(bool, site_filter))
        self._parts: list[Variants] = []
        self._polyploid = [np.empty(0, np.int64)]
        self._n_records = 0

    def add(self, chunk: Chunk) -> None:
        self.add_scanned(*self.scan(chunk))

    def scan(self, chunk: Chunk) -> tuple[Variants, Array]:
        """The chunk's variants, and a verdict on each line. Any thread may call this."""
        text, positions = np.frombuffer(Lines.of(chunk.lines).text, np.uint8), np.asarray(chunk.positions, np.int64)
        size = len(positions)
        scan = Scan(
            np.empty(size, np.uint8),
            np.zeros(size, VARIANT),
            np.zeros(3 * size + 1, np.int64),
            np.empty(2 * len(text), np.uint8),
        )
        found = scan_calls(text, positions, self.sample, self._filter, scan)
        table, offsets = join_records([scan.table[:found]], VARIANT), scan.text_offsets[: 3 * found + 1].copy()
        table["start"] = positions[table["record"]] - 1
        return Variants(table, offsets, scan.texts[: offsets[-1]].tobytes()), scan.verdicts

    def add_scanned(self, variants: Variants, verdicts: Array) -> None:
        variants.table["record"] += self._n_records
        self._parts.append(variants)
        for line in np.flatnonzero((verdicts != SITE) & (verdicts < HOMOZYGOUS)).tolist():
            self.excluded.append((self._n_records + line, VERDICTS[verdicts[line]]))
        counts = np.bincount(verdicts, minlength=len(VERDICTS)).tolist()
        self.copied += Counter(dict(zip(VERDICTS[HOMOZYGOUS:], counts[HOMOZYGOUS:], strict=True)))
        if counts[POLYPLOID]:
            self._polyploid.append(self._n_records + np.flatnonzero(verdicts == POLYPLOID))
        self._n_records += len(verdicts)

    def polyploid_records(self) -> Array:
        """The records at which the call has more than two alleles, none of them missing."""
        return np.concatenate(self._polyploid)

    def variants(self) -> Variants:
        if len(self._parts) != 1:
            self._parts = [Variants.concatenate(self._parts)]
        return self._parts[0]
