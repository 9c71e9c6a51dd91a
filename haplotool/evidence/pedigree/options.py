"""The settings that a pedigree reads."""

from dataclasses import dataclass

from haplotool.core.errors import UsageError
from haplotool.model.options import ModelOptions

MAX_RECOMBINATION_RATE = 1e6  # a crossover every hundred bases


@dataclass(frozen=True, kw_only=True)
class PedigreeOptions(ModelOptions):
    recombination_rate: float = 1.5  # cM/Mb; human: about 1 in fathers, and 1.6 in mothers
    genetic_haplotyping: bool = True  # otherwise the pedigree orients blocks, but links nothing
    phase_parents: bool = False  # also those that have no reads

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 <= self.recombination_rate <= MAX_RECOMBINATION_RATE:
            raise UsageError(f"--recombrate is in cM per Mb, from 0 to {MAX_RECOMBINATION_RATE:,.0f}.")
