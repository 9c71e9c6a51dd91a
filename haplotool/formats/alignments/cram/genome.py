"""Keeping htslib to the genome that the user gave.

For a contig that this FASTA lacks, htslib searches REF_CACHE, then REF_PATH, which may name a server and before
htslib 1.22 does so by default, then the header's UR tag, which in older releases may be a URL
(https://www.htslib.org/doc/reference_seqs.html). So it is shown a FASTA that lacks none.
"""

import os
from collections.abc import Mapping
from pathlib import Path

from haplotool.formats.contig_names import ContigNames
from haplotool.formats.fasta import IndexEntry, Reference


def forbid_downloads() -> None:
    """For the rest of this process. It also covers indexing, which takes no FASTA."""
    os.environ["REF_PATH"] = os.environ["REF_CACHE"] = os.path.join(os.devnull, "%s")


def genome_for_cram(reference: Reference | None, lengths: Mapping[str, int], folder: str) -> str:
    """A link in `folder` to the reference, with a .fai that lists each of a CRAM's contigs under the CRAM's name.

    A contig that is missing points beyond the end of the file, so decoding its reads fails, unless the CRAM holds
    their bases itself.
    """
    link = os.path.join(folder, "genome")
    places = _places(reference, lengths) if reference else {}
    with open(link + ".fai", "wb") as index:
        for contig, length in lengths.items():
            entry = places.get(contig) or IndexEntry(max(length, 1), 1 << 60, 60, 61)
            index.write(b"%s\t%d\t%d\t%d\t%d\n" % (contig.encode(), *entry))
    if reference is None:
        Path(link).write_text(">none\n")
    else:
        for suffix in ("", ".gzi"):
            if os.path.exists(reference.path + suffix):
                os.symlink(reference.path + suffix, link + suffix)
    return link


def _places(reference: Reference, lengths: Mapping[str, int]) -> dict[str, IndexEntry]:
    """For each contig that the reference has under any name."""
    names = ContigNames(reference.name, reference.lengths, lengths)
    matches = ((contig, names.match(contig)) for contig in lengths)
    return {contig: reference.index[name] for contig, name in matches if name and reference.lengths[name]}
