"""Greek letters and their names."""

_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma tau upsilon phi chi "
    "psi omega"
)
LETTERS = dict(zip(_NAMES.split(), "αβγδεζηθικλμνξοπρστυφχψω"))
LETTERS |= {name.capitalize(): letter.upper() for name, letter in LETTERS.items()}
LOOK_LATIN = set("ΑΒΕΖΗΙΚΜΝΟΡΤΥΧο")
"""Printed, these would pass for other names."""
_SPELLINGS = str.maketrans({letter: name for name, letter in LETTERS.items()})


def spelt_out(name: str) -> str:
    """The name with each Greek letter written out: `θ1` as `theta1`."""
    return name.translate(_SPELLINGS)
