"""When a number counts as zero, an iteration as converged, two points as one, and an effect as more than rounding.

These serve `continuation`, `reduction` and `bifurcations`. Each is a share of the unknown's scale (see `points`), and a
length is measured along a branch in those scales, unless it says otherwise. One that is written as a formula follows
from the basic accuracies. One that is a plain number was chosen by trial, for the reason given.

Budgets, step controls and counts stay with their algorithms.
"""

from math import sqrt

from symbif.numerics.newton import Iteration

# The basic accuracies

ROUNDING = 1e-16
"""The relative error of one operation, as a power of ten. Rigorous bounds use `EPSILON`."""
NOISE = 1e3 * ROUNDING
"""What rounding leaves in a computed point. The zero of a test function is sought to this length."""
HALF_PRECISION = sqrt(ROUNDING)
"""How well floats determine a double root, or the ω² of a double zero."""
CORRECTOR = Iteration().tolerance
"""Of the last correction on a branch. The error that it leaves is about its square."""
DEFINING = 1e-9
"""Of the last correction in a defining system."""
LOCATED = 1e-12
"""The error of a located point, and so what is left of a state that rests at 0."""
BALL_DIGITS = 200
"""Of a point in ball arithmetic: well within the balls' 300, and far beyond any coefficient that is merely small."""

# When an iteration has converged

OWN_SIZE = NOISE / CORRECTOR
"""This share of an unknown's size replaces a smaller scale, so the corrector is never asked for less than noise."""
DEFINING_OWN_SIZE = NOISE / DEFINING
"""Likewise, in a defining system."""
POLISHING = 1e-5
"""Of the corrector's tolerance: how far it goes on where tangents matter. The tangent is that of the last iterate, and
beside a crossing it errs by the last correction over the distance."""
IDLE_CORRECTION = CORRECTOR / 100
"""A correction midway through a step that the tolerance at the step's ends may account for."""
NEGLIGIBLE = 100 * ROUNDING
"""A correction or a doubt that floats cannot be relied on to make smaller."""
LARGEST_RESIDUAL = 1e-4
"""Before a stride's last correction, of the equation's nominal size. It exposes a Jacobian that has overflowed."""
DRAWING = 1e-4
"""Of the last correction of a point that is only drawn. Its square is far below a line's width."""

# Lengths along a branch

FINEST = HALF_PRECISION
"""A step this short stands without evidence. Two folds within it lie its square from merging, which is rounding."""
LOST_STEP = 1e-11
"""Below this length a step is lost in rounding."""
AT_A_FOLD = HALF_PRECISION / 10
"""To this length a fold is located. The parameter's error is its square, which must be well below rounding."""
BESIDE_A_SINGULARITY = ROUNDING / NOISE
"""The corrector errs by rounding over its distance from a singular point. This is as near as that stays noise."""
ROUGHLY_LOCATED = 1e-5
"""Within this length a search that was cut short must have placed its zero."""
UNFOLDED = 1e-3
"""How far rounding may move a fold: the cube root of rounding in a model with offsets, beside a pitchfork."""

# The traced steps, which close in on a point with few corrections

TRACED_LOCATED = 1e-5
"""Newton's last step, which leaves about its square."""
TRACED_BESIDE_A_CROSSING = 2e-4
"""A longer last step, whose square is still within what the trial against the detector allows."""
TRACED_AT_A_TURN = 1e-3
"""The scaled speed of the parameter that is left so close to a sharp fold."""
TRACED_IDLE_CORRECTION = 1e-8
"""A correction that says nothing of convergence."""
TRACED_ZERO = 1e-40
"""A state below this is set to 0, before its square underflows."""

# When something is zero

TINY = 1e-300
"""It stands for 0 in a denominator."""
NEGATIVE = -CORRECTOR
"""A concentration below this is negative beyond the corrector's error."""
VERTICAL = 1e-9
"""A branch whose tangent has less than this in the parameter does not move in it. Its turns are noise."""
PERFECT = 1e-9
"""A crossing's imperfection below which two branches really meet, and the ω² at which a curve of Hopf points ends."""
MOVING = 1e-9
"""Of an eigenvector's largest entry. Smaller ones are rounding."""
TIE_BREAK = 1e-6
"""Above what rounding leaves of a product pᵢqᵢ of eigenvectors' entries that vanishes."""

# When two things are one

SAME_POINT = 1e-5
"""Two solvers that have reached one equilibrium or special point agree far better, unless it is all but singular."""
SAME_DIGITS = HALF_PRECISION
"""The relative difference within which two routes have found one bifurcation or one frequency, or two points are
mirror images."""
SAME_VALUE = DEFINING
"""The relative difference within which two values of the parameter, two distances or two kinks are one."""
AS_STATED = 1e-6
"""The relative difference within which a located point is the one that the model states."""
ROUGHLY_SAME = 1e-3, 1e-4
"""The relative and the absolute difference, for a point that no defining system has pinned down."""
ON_THE_CURVE = 1e-3
"""The distance within which a point lies on a curve in two parameters. Its chords lie ten times closer."""
TOO_NEAR = CORRECTOR
"""In the parameter. Between a crossing and a fold this near, the corrector cannot tell the branches apart. The two
count as one point, whose normal form says which comes first."""
SAME_ZERO = 1e-6
"""Of a step: zeros of test functions this close are one, as a symmetry or a complex pair has them."""

# Eigenvalues

QR_ERROR = 5e-13
"""Of the largest eigenvalue: some thousand roundings, which allows for a matrix that is far from normal."""
SLOW_MODE = 1e-7
"""Of the largest eigenvalue. A real part below this has under six digits, and is computed again from J⁻¹."""
SAME_EIGENVALUE = 1e-5
"""Rounding splits a double eigenvalue by less than this share of what it is measured against."""
COMPLEX_PAIR = 1e-6
"""Of the Jacobian's largest entry, at a point known to full precision: an imaginary part that no such split gives."""
ON_THE_AXIS = 1e-11
"""Of its modulus, at such a point: the real part of a second critical pair."""
EIGENVECTOR_RESIDUAL = 1e-5
"""Of the frequency, in an eigenvector's equation. A located point leaves a hundred times less."""

# Branches that go to infinity

INFINITE_GROWTH = 1e9
"""A state that has grown by this factor counts as infinite."""
FAR_GROWTH = 1e3
"""So does one that has grown by this factor with an asymptote in sight. Its further turns are rounding."""
ASYMPTOTE_IN_SIGHT = 1e-4
"""In the parameter: what may be left of the way to an asymptote, where rounding lets the branch go no further."""
NEAR_ASYMPTOTE = 1e-7
"""What may be left of that way otherwise. A state has then grown by 1e7, and another point within it is passed over."""
SAME_ASYMPTOTE = 1e-10
"""In the parameter: how well two successive estimates of an asymptote agree."""

# When an effect is clear of rounding

CAUTION = 8.0
"""On an effect of rounding that was estimated to first order, or by one trial, which may happen to be small."""
IMPERFECTION_CAUTION = 16.0
"""The same for a crossing's imperfection, where it also covers rounded constants."""
FOLD_CAUTION = 3.0 * 4.0
"""A fold that rounding makes of a pitchfork is 3 times as far from it as rounding moves it, and a trial may move it 4
times less."""
ASYMPTOTE_CAUTION = 1e3
"""Rounding stops a branch once the way to its asymptote is no more than so many times the parameter's error."""
CONDITION = 64.0
"""A solved point is off by more than one rounding. This factor allows for the condition of a usual Jacobian."""
CLEAR_MISS = 1e6
"""The ratio of a formula's residual where it is wrong to one that is only rounding."""

# How much rounding a result may hold

SINGULAR_ERROR = 2 * HALF_PRECISION
"""A carried solution with such an error is singular, and the corrector has converged to it by halves. A fold's path
passes a whole family of those where it meets a transcritical point."""
BLUR = 1e-3
"""The relative change by rounding that is allowed in the far tail, where a carried point is ill-conditioned."""
FORMULA_ERROR = 1e-10
"""The relative error in floats, at nominal values, above which a coefficient's formula is not used for numbers."""
FORMULA_ERROR_IN_BULK = 1e-4
"""Likewise, anywhere within two standard deviations."""
