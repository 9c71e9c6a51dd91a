"""Keeping htslib to the genome that the user gave.

For a contig that this FASTA lacks, htslib searches REF_CACHE, then REF_PATH, which may name a server and before
htslib 1.22 does so by default, then the header's UR tag, which in older releases may be a URL
(https://www.htslib.org/doc/reference_seqs.html). So it is shown a FASTA that lacks none.
"""

import os
from collections.abc import Mapping
from pathlib import Path

from haplotool.formats.contig_names import ContigNames
from haplotool.formats.fasta import Reference
from haplotool.formats.inputs import decode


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
            nowhere = b"%d\t%d\t60\t61" % (max(length, 1), 1 << 60)
            index.write(b"%s\t%s\n" % (contig.encode(), places.get(contig, nowhere)))
    if reference is None:
        Path(link).write_text(">none\n")
    else:
        for suffix in ("", ".gzi"):
            if os.path.exists(reference.path + suffix):
                os.symlink(reference.path + suffix, link + suffix)
    return link


def _places(reference: Reference, lengths: Mapping[str, int]) -> dict[str, bytes]:
    """The rest of the line of the .fai, for each contig that the reference has under any name."""
    with open(reference.path + ".fai", "rb") as index:
        places = {decode(name): place for name, _, place in (line.rstrip().partition(b"\t") for line in index)}
    names = ContigNames(reference.name, reference.lengths, lengths)
    matches = ((contig, names.match(contig)) for contig in lengths)
    return {contig: places[name] for contig, name in matches if name and name in places and reference.lengths[name]}
