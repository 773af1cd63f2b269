"""The names of kinds of point, of outcomes and of routes. Each is also the string that users see."""

from enum import StrEnum


class Name(StrEnum):
    """An enum of strings. A member shows as its string, so a result reads the same as its JSON."""

    def __repr__(self) -> str:
        return repr(self.value)


class Kind(Name):
    """The kind of a special point of equilibria or of cycles. The last two are further ways for a drift to tip."""

    PITCHFORK = "pitchfork"
    HOPF = "hopf"
    TRANSCRITICAL = "transcritical"
    FOLD = "fold"
    IRREGULAR = "irregular"
    CUSP = "cusp"
    BOGDANOV_TAKENS = "bogdanov-takens"
    BAUTIN = "bautin"
    ZERO_HOPF = "zero-hopf"
    DOUBLE_HOPF = "double-hopf"
    DEGENERATE_PITCHFORK = "degenerate-pitchfork"
    DEGENERATE_TRANSCRITICAL = "degenerate-transcritical"
    CYCLE_FOLD = "cycle-fold"
    PERIOD_DOUBLING = "period-doubling"
    TORUS = "torus"
    CYCLE_CROSSING = "cycle-crossing"
    HOMOCLINIC = "homoclinic"
    HETEROCLINIC = "heteroclinic"
    SNIC = "snic"
    RUNAWAY = "runaway"
    THRESHOLD = "threshold"


ONE_PARAMETER_KINDS = (Kind.PITCHFORK, Kind.HOPF, Kind.TRANSCRITICAL, Kind.FOLD)


class Outcome(Name):
    """What `analyze` tells apart."""

    SUBCRITICAL = "subcritical"
    SUPERCRITICAL = "supercritical"
    FOLD = "fold"
    DEGENERATE = "degenerate"
    ABSENT = "absent"


class Fate(Name):
    """What `risk` tells apart."""

    TIPPED = "tipped"
    OSCILLATING = "oscillating"
    STEADY = "steady"
    UNSTABLE = "unstable"


class CycleFate(Name):
    """What becomes of the cycles that start in a drift."""

    KEPT = "kept"
    LOST = "lost"
    COMPLEX = "complex"


class Route(Name):
    """How the reduction is done."""

    AUTO = "auto"
    SYMBOLIC = "symbolic"
    NUMERIC = "numeric"
