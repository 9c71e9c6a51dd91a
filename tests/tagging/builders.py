"""Phased calls, and the tags of a file's records."""

import pysam

from tests.builders import snv


def phased(position, genotype="1|0", phase_set=100, **columns):
    return snv(position, f"{genotype}:{phase_set}", format="GT:PS", **columns)


def records_of(path, reference=None):
    with pysam.AlignmentFile(path, reference_filename=reference and str(reference)) as file:
        return list(file.fetch(until_eof=True))


def tags_of(records):
    return [(one.get_tag("HP"), one.get_tag("PS")) if one.has_tag("HP") else None for one in records]
