"""The names of kinds of point, of outcomes and of routes. Each is also the string that users see."""

from enum import StrEnum


class Name(StrEnum):
    """A member shows as its string, so a result reads the same as its JSON."""

    def __repr__(self) -> str:
        return repr(self.value)


class Kind(Name):
    """Of a special point on a branch of equilibria, or on a curve of such points. A drift also has the last two."""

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


class Route(Name):
    """How the reduction is done."""

    AUTO = "auto"
    SYMBOLIC = "symbolic"
    NUMERIC = "numeric"
