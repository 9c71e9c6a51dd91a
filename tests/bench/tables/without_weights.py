"""haplotool's command line, with every allele of every read given the same weight."""

from unittest import mock

import numpy as np

from haplotool.cli.app import main
from haplotool.model.contig import phase_diploid
from haplotool.phasing import sample

FLAT_SCORE = 20


def _phase_flat(evidence, *rest):
    return phase_diploid(evidence._replace(scores=np.sign(evidence.scores) * FLAT_SCORE), *rest)


if __name__ == "__main__":
    with mock.patch.object(sample, "phase_diploid", _phase_flat):
        main()
