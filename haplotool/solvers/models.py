"""The models of haplotype assembly, and the algorithms that go with each."""

import math
from dataclasses import dataclass

from haplotool.core.errors import UsageError

EXACT, P_WMLF_GS, BRANCH_AND_BOUND = "exact", "p-wmlf-gs", "branch-and-bound"
GAPLESS, INTEGER_PROGRAM = "gapless", "integer-program"
GENETIC, HMEC, HMCIH, DC_WMLF = HEURISTICS = "genetic", "hmec", "hmcih", "dc-wmlf"

CORRECTING_MODELS = {
    "mec": (EXACT, P_WMLF_GS, BRANCH_AND_BOUND, GENETIC, HMEC),
    "mec-gi": (EXACT, P_WMLF_GS, BRANCH_AND_BOUND, GENETIC, HMCIH),
    "wmlf": (EXACT, P_WMLF_GS, BRANCH_AND_BOUND, GENETIC, HMEC, DC_WMLF),
    "wmlf-gs": (EXACT, P_WMLF_GS, BRANCH_AND_BOUND),
}
MODELS = {
    **CORRECTING_MODELS,
    "mfr": (EXACT, GAPLESS, BRANCH_AND_BOUND, INTEGER_PROGRAM),
    "msr": (EXACT, GAPLESS, INTEGER_PROGRAM),
    "misr": (EXACT, GAPLESS, INTEGER_PROGRAM),
    "mifr": (EXACT, INTEGER_PROGRAM),
}
_OTHER_MODEL_NAMES = {"mcih": "mec-gi"}
_OTHER_ALGORITHM_NAMES = {"wmlf-gs": P_WMLF_GS}  # as `phase` calls it

DEFAULT_GENOTYPE_WEIGHT = 2.5  # Xie's choice for weights in [0, 1]: a quarter of a coverage of 10
DEFAULT_TIME_LIMIT = 30.0  # seconds
_MAX_GENOTYPE_WEIGHT = 1e100  # so that no sum overflows


@dataclass(frozen=True)
class AssembleOptions:
    """What to solve and how. The fields are the options of `haplotool assemble`."""

    model: str
    algorithm: str = EXACT
    genotype_weight: float | None = None  # for wmlf-gs, where the default is DEFAULT_GENOTYPE_WEIGHT
    all_optima: bool = False
    seed: int = 0
    time_limit: float = DEFAULT_TIME_LIMIT

    def __post_init__(self) -> None:
        object.__setattr__(self, "model", _usual_name(self.model, _OTHER_MODEL_NAMES))
        object.__setattr__(self, "algorithm", _usual_name(self.algorithm, _OTHER_ALGORITHM_NAMES))
        if self.model not in MODELS:
            raise UsageError(f"There is no model {self.model!r}. Choose from: {', '.join(MODELS)}.")
        if self.algorithm not in MODELS[self.model]:
            solved = [model for model, algorithms in MODELS.items() if self.algorithm in algorithms]
            hint = f" {self.algorithm} goes with: {', '.join(solved)}." if solved else ""
            choices = ", ".join(MODELS[self.model])
            raise UsageError(f"{self.model} has no algorithm {self.algorithm!r}. Choose from: {choices}.{hint}")
        if self.all_optima:
            self._only_for("--all-optima", "mfr")
        if self.genotype_weight is not None:
            self._only_for("--genotype-weight", "wmlf-gs")
            if not 0 <= self.genotype_weight <= _MAX_GENOTYPE_WEIGHT:
                raise UsageError(f"--genotype-weight must be finite and 0 or more, not {self.genotype_weight}.")
        if not 0 < self.time_limit <= math.inf:
            raise UsageError(f"--time-limit must be above 0 seconds, or inf, not {self.time_limit}.")

    def check_inputs(self, *, genotype: bool, genospectrum: bool, weights: bool = False) -> None:
        """Refuse an input that the model would ignore, or the lack of one that it needs."""
        for option, given, model in (("--genotype", genotype, "mec-gi"), ("--genospectrum", genospectrum, "wmlf-gs")):
            if given:
                self._only_for(option, model)
            elif self.model == model:
                raise UsageError(f"The model {model} needs {option}.")
        if weights:
            self._only_for("--weights", *CORRECTING_MODELS)

    def _only_for(self, option: str, *models: str) -> None:
        if self.model not in models:
            raise UsageError(f"{option} does not apply to {self.model}. It goes with: {', '.join(models)}.")


def _usual_name(name: str, other_names: dict[str, str]) -> str:
    """The papers write MEC/GI for mec-gi."""
    name = name.lower().replace("/", "-")
    return other_names.get(name, name)
