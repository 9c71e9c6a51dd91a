"""From VCF lines to a sample's variants and their genotype likelihoods."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from haplotool.core.arrays import join_records
from haplotool.core.variants import VARIANT, Variants
from haplotool.formats.variants.reader import Chunk
from haplotool.formats.variants.scanning import HOMOZYGOUS, SITE, VERDICTS, Scan, scan_calls


@dataclass(frozen=True)
class SiteFilter:
    only_snvs: bool = False
    include_filtered: bool = False


class VariantCollector:
    """Gathers one sample's variants from the chunks of one contig."""

    def __init__(self, sample: int, site_filter: SiteFilter) -> None:
        self.sample = sample
        self.excluded: list[tuple[int, str]] = []  # heterozygous calls that are no sites: record and reason
        self.copied: Counter[str] = Counter()  # other calls, by the reason that there is nothing to phase
        self._filter = site_filter
        self._parts: list[Variants] = []
        self._n_records = 0

    def add(self, chunk: Chunk) -> None:
        text, positions = np.frombuffer(b"\n".join([*chunk.lines, b""]), np.uint8), np.array(chunk.positions, np.int64)
        size = len(positions)
        scan = Scan(
            np.empty(size, np.uint8),
            np.zeros(size, VARIANT),
            np.zeros(3 * size + 1, np.int64),
            np.empty(2 * len(text), np.uint8),
        )
        found = scan_calls(text, positions, self.sample, self._filter.only_snvs, self._filter.include_filtered, scan)
        table, offsets = join_records([scan.table[:found]], VARIANT), scan.text_offsets[: 3 * found + 1].copy()
        table["start"] = positions[table["record"]] - 1
        table["record"] += self._n_records
        self._parts.append(Variants(table, offsets, scan.texts[: offsets[-1]].tobytes()))
        for line in np.flatnonzero((scan.verdicts != SITE) & (scan.verdicts < HOMOZYGOUS)).tolist():
            self.excluded.append((self._n_records + line, VERDICTS[scan.verdicts[line]]))
        counts = np.bincount(scan.verdicts, minlength=len(VERDICTS)).tolist()
        self.copied += Counter(dict(zip(VERDICTS[HOMOZYGOUS:], counts[HOMOZYGOUS:], strict=True)))
        self._n_records += size

    def variants(self) -> Variants:
        self._parts = [Variants.concatenate(self._parts)]
        return self._parts[0]
