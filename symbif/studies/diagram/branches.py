"""A diagram's content in one parameter: branches of equilibria, their special points, and the cycles at Hopf points."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from symbif.continuation.branch import Branch, Detected
from symbif.continuation.events import parts_for, subdivided
from symbif.continuation.field import VectorField
from symbif.continuation.legs import Event
from symbif.continuation.points import Points
from symbif.continuation.stability import spectrum_at
from symbif.continuation.tolerances import CAUTION, ROUGHLY_LOCATED
from symbif.core.kinds import Kind, Outcome
from symbif.expressions.floats import Array
from symbif.model.system import System
from symbif.reduction.numeric.coefficient import Critical, manifold_at
from symbif.reduction.numeric.criticality import first_term, jittered
from symbif.reduction.numeric.unit_scaling import crossing_kind, crossing_terms, unit_coefficient, unit_vectors
from symbif.studies.diagram.frame import Frame
from symbif.studies.diagram.records import Columns, Cycles, DiagramPoint, Line

Naming = Callable[[Array], dict[str, Array]]
"""From the states and the axes, as rows, to the values of the axes and of all the model's states."""

_CYCLE_REACH = 0.08
"""The share of the range over which cycles are sketched at most."""
_NEXT_TERM = 0.3
"""The sketch also ends where the quintic term, or the second harmonic, has grown to this share of the leading one."""
_MOVING = 1e-9
"""Of its scale: the least change in a state that is not rounding."""


@np.errstate(all="ignore")
def branch_line(
    field: VectorField, branch: Branch, met: list[Detected], width: float, named: Naming
) -> tuple[Line, Points]:
    """A branch as it is drawn.

    With its special points among its samples, so that stability changes exactly there. Also the plain samples.
    """
    parts = parts_for(branch.points, np.array([field.size]), np.array([width]))
    points, positions = subdivided(field.equilibria, branch.points, parts)
    stable = spectrum_at(field, points).unstable == 0
    met = [detected for detected in met if detected.event is not Event.CORNER]
    places = np.searchsorted(positions, [_position(branch, detected) for detected in met]).clip(1, len(points) - 1)
    special = np.array([detected.point for detected in met]).reshape(-1, field.size + 1)
    rows = np.insert(points.point.T, places, special, axis=0).T
    stable = np.insert(stable, places, stable[places - 1] | stable[places])
    return Line(None, Columns(named(rows)), stable, None, branch.ends), points


def _position(branch: Branch, detected: Detected) -> float:
    before = branch.points.take([detected.step])
    after = branch.points.take([detected.step + 1])
    return detected.step + float(before.length_to(detected.point[:, None])[0] / before.length_to(after.point)[0])


@np.errstate(all="ignore")
def special_point(frame: Frame, field: VectorField, detected: Detected, width: float) -> DiagramPoint:
    """The record of a detected point, with its kind, its coefficient and its outcome."""
    scale = detected.where.scale
    special = detected.special
    place = detected.point[:, None]
    at = frame.location(detected.point, scale[:, 0])
    if special is None:
        return DiagramPoint(Kind.IRREGULAR, at, None, float(detected.frequency) or None)
    q = unit_vectors(special.definition.eigenvector(special.extra)[:, None], scale)
    critical = Critical(place, detected.where.parameters[: len(field.fixed)], np.array([special.frequency]), q)
    if detected.event is Event.FOLD:
        return _fold(frame, field, critical, scale)
    if detected.event is not Event.HOPF:
        return _crossing(frame, field, detected, critical, at)
    coefficient = float(unit_coefficient(field, critical, 3, scale)[0])
    point = DiagramPoint(Kind.HOPF, at, coefficient, special.frequency)
    if not abs(coefficient) > 0 or _is_rounding(field, detected, critical):
        return point
    return replace(point, outcome=_outcome(coefficient), cycles=_cycles(field, critical, scale, width, frame.named))


def _fold(frame: Frame, field: VectorField, critical: Critical, scale: Array) -> DiagramPoint:
    """Where the quadratic term vanishes the point is only roughly located, and its coefficient is that error's."""
    move = ROUGHLY_LOCATED * critical.q / np.abs(critical.q / scale[:-1]).max()
    beside = critical._replace(point=critical.point + np.vstack([move, [0.0]]))
    coefficient, other = (float(unit_coefficient(field, own, 2, scale)[0]) for own in (critical, beside))
    is_flat = abs(other - coefficient) > CAUTION * abs(coefficient)
    place = critical.point[:, 0].copy()
    if is_flat:
        place[:-1] *= np.abs(place[:-1]) > np.abs(move[:, 0])
    return DiagramPoint(Kind.FOLD, frame.location(place, scale[:, 0]), 0.0 if is_flat else coefficient)


def _outcome(coefficient: float) -> Outcome:
    return Outcome.SUBCRITICAL if coefficient > 0 else Outcome.SUPERCRITICAL


def _crossing(
    frame: Frame, field: VectorField, detected: Detected, critical: Critical, at: dict[str, float]
) -> DiagramPoint:
    """Where its usual term vanishes, its coefficient is 0, and the first term that does not decides the outcome."""
    term = crossing_terms(field, detected.where, critical, detected.nearby)
    order, coefficient = int(term.order[0]), float(term.coefficient[0])
    kind = crossing_kind(order)
    if kind is Kind.TRANSCRITICAL:  # its sign turns with q, which must raise the amplitude
        coefficient *= amplitude_state(frame.system, critical.point, critical.q, detected.where.scale, frame.named)[1]
    outcome = _outcome(coefficient) if order else Outcome.DEGENERATE
    return DiagramPoint(kind, at, coefficient if order <= 3 else 0.0, outcome=outcome)


def _is_rounding(field: VectorField, detected: Detected, critical: Critical) -> bool:
    """Whether a Hopf point's cubic term is."""
    trials = [jittered(field, detected.where, critical, None, 0.0, variant) for variant in range(2)]
    return not first_term(field, critical, trials, range(3, 4)).order[0]


def amplitude_state(system: System, place: Array, q: Array, scale: Array, named: Naming) -> tuple[str, float]:
    """The state in which `analyze` measures a transcritical point's amplitude, and the sign of q there.

    The outcome depends on it. By default it is the first that moves and is 0, even if a conserved sum gives it.
    """
    moves = 0 * q, q / np.abs(q / scale[:-1]).max(), scale[:-1]
    at, moved, stretched = (named(place + np.vstack([move, [0.0]])) for move in moves)
    sizes = {name: abs(stretched[name][0] - at[name][0]) for name in at}
    changes = {name: moved[name][0] - at[name][0] for name in at}
    moving = [name for name in at if abs(changes[name]) > _MOVING * sizes[name]]
    preferred = [name for name in moving if name == system.scaling]
    if system.rises_from_zero:
        preferred = [name for name in moving if abs(at[name][0]) <= _MOVING * sizes[name]]
    name = [*preferred, *moving][0]
    return name, float(np.sign(changes[name]))


def _cycles(field: VectorField, critical: Critical, scale: Array, width: float, named: Naming) -> Cycles | None:
    """|z|² = −aμ/c, and each state swings by 2|zq| about the equilibrium."""
    manifold = manifold_at(field, critical)
    speed, cubic, quintic = (float(np.real(manifold.flow(m)).item()) for m in ((1, 0, 1), (2, 1, 0), (3, 2, 0)))
    drift, harmonic = (np.array(manifold.shape(m)).reshape(-1, 1) for m in ((0, 0, 1), (2, 0, 0)))
    harmonic_ratio = np.abs(harmonic / scale[:-1]).max() / np.abs(critical.q / scale[:-1]).max()
    squares = [
        _CYCLE_REACH * width * abs(speed / cubic),
        _NEXT_TERM * np.abs(np.divide(cubic, quintic)),
        (_NEXT_TERM / harmonic_ratio) ** 2,
    ]
    if not speed or not np.isfinite(drift).all():
        return None
    radius = np.linspace(0, np.sqrt(np.nanmin(squares)), 25)
    offset = -cubic * radius**2 / speed
    centre = critical.point + np.vstack([drift.real, [1.0]]) * offset
    middle = named(centre)
    # A conserved sum is linear, so it passes the real and the imaginary part of q on alike.
    real, imaginary = (
        named(centre + np.vstack([part, [0.0]]) * 2 * radius) for part in (critical.q.real, critical.q.imag)
    )
    swings = {name: np.hypot(real[name] - values, imaginary[name] - values) for name, values in middle.items()}
    lowest = {name: middle[name] - swing for name, swing in swings.items()}
    return Cycles(centre[-1], lowest, {name: middle[name] + swing for name, swing in swings.items()})
