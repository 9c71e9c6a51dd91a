"""Keeping htslib to the genome that the user gave.

For a contig that this FASTA lacks, htslib searches REF_CACHE, then REF_PATH, which may name a server and before
htslib 1.22 does so by default, then the header's UR tag, which in older releases may be a URL
(https://www.htslib.org/doc/reference_seqs.html). So it is shown a FASTA that lacks none.
"""

import os
from collections.abc import Mapping

from haplotool.formats.contig_names import ContigNames
from haplotool.formats.fasta import Reference
from haplotool.formats.inputs import decode


def forbid_downloads() -> None:
    """For the rest of this process. It also covers indexing, which takes no FASTA."""
    os.environ["REF_PATH"] = os.environ["REF_CACHE"] = os.path.join(os.devnull, "%s")


def genome_for_cram(reference: Reference, lengths: Mapping[str, int], folder: str) -> str:
    """A link in `folder` to the reference, with a .fai that lists each of a CRAM's contigs under the CRAM's name.

    A contig that is missing points beyond the end of the file, so decoding its reads fails.
    """
    with open(reference.path + ".fai", "rb") as index:
        places = {decode(name): place for name, _, place in (line.rstrip().partition(b"\t") for line in index)}
    names, link = ContigNames(reference.name, reference.lengths, lengths), os.path.join(folder, "genome")
    with open(link + ".fai", "wb") as index:
        for contig, length in lengths.items():
            nowhere = b"%d\t%d\t60\t61" % (max(length, 1), 1 << 60)
            name = names.match(contig)
            place = places.get(name, nowhere) if name and reference.lengths[name] else nowhere
            index.write(b"%s\t%s\n" % (contig.encode(), place))
    for suffix in ("", ".gzi"):
        if os.path.exists(reference.path + suffix):
            os.symlink(reference.path + suffix, link + suffix)
    return link
