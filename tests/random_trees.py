"""Random expressions in random inputs, checked against plain sampling in NumPy. `rng` is a `random.Random`."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy import stats

import symbif

SAMPLES = 200_000
SIGMAS = 5.5
"""Chance alone fails one comparison in 26 million."""
FAMILIES = {
    "Uniform(0, 1)": stats.uniform(0, 1),
    "Uniform(-1, 2)": stats.uniform(-1, 3),
    "Normal(0.5, 1.5)": stats.norm(0.5, 1.5),
    "Normal(0, 1)": stats.norm(),
    "LogNormal(mu=0.2, sigma=0.4)": stats.lognorm(0.4, scale=np.exp(0.2)),
    "Gamma(3, rate=2)": stats.gamma(3, scale=0.5),
    "Exponential(rate=2)": stats.expon(scale=0.5),
    "Beta(2, 3, low=-1, high=1)": stats.beta(2, 3, -1, 2),
    "Beta(1.5, 2)": stats.beta(1.5, 2),
    "Weibull(2, 1.5)": stats.weibull_min(2, scale=1.5),
    "ChiSquared(4)": stats.chi2(4),
    "InverseGamma(7, 5)": stats.invgamma(7, scale=5),
    "Pareto(8, 1)": stats.pareto(8),
    "Power(2, 3)": stats.powerlaw(2, scale=3),
    "LogUniform(0.5, 4)": stats.loguniform(0.5, 4),
    "Triangular(-1, 0, 2)": stats.triang(1 / 3, -1, 3),
    "TruncatedNormal(0, 1, -1, 2)": stats.truncnorm(-1, 2),
    "HalfNormal(1)": stats.halfnorm(),
    "Rayleigh(1)": stats.rayleigh(),
    "Laplace(0.3, 1)": stats.laplace(0.3, 1),
    "StudentT(9)": stats.t(9),
    "Cauchy(0, 1)": stats.cauchy(),
    "BetaPrime(3, 9)": stats.betaprime(3, 9),
}
CONSTANTS = ["1", "2", "3", "0.5", "0.25", "pi", "sqrt(2)", "log(3)"]
SCALES = ["1e-20", "1e-12", "1e-6", "1e6", "1e12", "1e20"]
UNARY = [
    "abs({})", "({})**2", "({})**3", "sqrt(abs({}))", "log(1 + ({})**2)", "exp(-abs({}))", "atan({})", "-({})",
    "1/(1 + ({})**2)", "sin({})",
]  # fmt: skip
BINARY = ["({} + {})", "({} - {})", "({} - {})", "({}*{})", "({}*{})", "({}/({}))", "max({}, {})", "min({}, {})"]
SCALED = ["min({}, {scale})", "max({}, -{scale})", "(min({scale}*{}, 1)/{scale})", "(max({scale}*{}, -3)/{scale})"]
IN_NUMPY = {"max": np.maximum, "min": np.minimum, "abs": np.abs, "atan": np.arctan, "pi": np.pi}
IN_NUMPY |= {name: getattr(np, name) for name in ("sqrt", "log", "exp", "sin")}


class Problem(NamedTuple):
    expression: str
    parameters: dict


def tree(rng, names, depth):
    if depth == 0 or rng.random() < 0.15:
        return rng.choice(names if rng.random() < 0.75 else CONSTANTS)
    if rng.random() < 0.1:
        return rng.choice(SCALED).format(tree(rng, names, depth - 1), scale=rng.choice(SCALES))
    if rng.random() < 0.3:
        return rng.choice(UNARY).format(tree(rng, names, depth - 1))
    return rng.choice(BINARY).format(tree(rng, names, depth - 1), tree(rng, names, depth - 1))


def problem(rng):
    names = list("abd"[: rng.choice([1, 2, 2, 2, 3])])
    expression = f"{tree(rng, names, rng.choice([2, 2, 3]))} - {rng.choice([*CONSTANTS, '0', 'a'])}"
    return Problem(expression, {name: rng.choice(list(FAMILIES)) for name in names})


@np.errstate(all="ignore")
def sampled(expression, parameters):
    """In extended precision, so that rounding does not pass for a sign."""
    generator = np.random.default_rng(1)
    values = {name: FAMILIES[law].rvs(SAMPLES, generator).astype(np.longdouble) for name, law in parameters.items()}
    return np.broadcast_to(eval(expression, IN_NUMPY | values), SAMPLES).astype(float)


def slack(share):
    return SIGMAS * np.sqrt(share * (1 - share) / SAMPLES) + 16 / SAMPLES


def probability_faults(case, sample):
    probability = symbif.analyze(symbif.Model(coefficient=case.expression, parameters=case.parameters)).probability
    # A value within rounding of 0 may be a true zero, or a very small number.
    for outcome, sign in (("subcritical", 1), ("supercritical", -1)):
        least, most = np.mean(sign * sample > 1e-13), np.mean(sign * sample >= -1e-13)
        found = probability[outcome]
        if not least - slack(least) - found.error <= found.value <= most + slack(most) + found.error:
            yield f"P({outcome}) = {found}, sampled {least} to {most}"


def law_faults(case, sample):
    law = symbif.law(case.expression, case.parameters)
    ordered = np.sort(sample)
    for level in (0.1, 0.45, 0.8):
        low, high = ordered[[int(level * SAMPLES), int((level + 0.05) * SAMPLES)]]
        gap = 1e-9 * (1 + abs(low))
        least, most = np.searchsorted(ordered, [low - gap, low + gap]) / SAMPLES
        error = law.error(low)
        if not least - slack(least) - error <= law.cdf(low) <= most + slack(most) + error:
            yield f"cdf({low}) = {law.cdf(low)} ± {error}, sampled {least}"
        inside = ordered[(ordered > low) & (ordered < high)]
        has_atom = len(np.unique(inside.round(13))) < 0.049 * SAMPLES
        if not has_atom and high - low > 1e-6:
            yield from density_faults(law, low, high, inside)
    # Heavy tails make the sample mean useless, which shows in how much the largest term weighs.
    for order in (1, 2):
        powers = sample**order
        squares = (powers - powers.mean()) ** 2
        if squares.max() < 0.005 * squares.sum():
            found = law.moment(order)
            if not abs(found - powers.mean()) <= (SIGMAS + 1) * powers.std() / SAMPLES**0.5 + 1e-9:
                yield f"moment {order} = {found}, sampled {powers.mean()}"


def density_faults(law, low, high, inside):
    """The density's integral is the share of the sample. Beside a pole, E[1/f(X)] = length is the sounder test."""
    share, middles = len(inside) / SAMPLES, (np.arange(60) + 0.5) / 60
    # Cells are narrow both in x and in probability, so that neither a pole nor a thin stretch is stepped over.
    edges = np.union1d(np.linspace(low, high, 31), np.quantile(inside, middles[::2]))
    centres = (edges[1:] + edges[:-1]) / 2
    mass = law.pdf(centres) @ np.diff(edges)
    if abs(mass - share) > max(0.08 * share, law.error(centres, "pdf") @ np.diff(edges)):
        length = share * np.mean(1 / np.maximum(law.pdf(np.quantile(inside, middles)), 1e-300))
        if abs(length / (high - low) - 1) > 0.08:
            yield f"the density has the mass {mass} from {low} to {high}, sampled {share}"


def faults(case):
    """What is wrong, and what was refused. A number that comes with a warning counts as refused."""
    sample, wrong, refused = sampled(*case), [], []
    if not np.isfinite(sample).all():
        return wrong, ["not finite"]
    for check in (probability_faults, law_faults):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", symbif.SymbifWarning)
                for fault in check(case, sample):
                    wrong.append(fault)
        except (symbif.SymbifError, symbif.SymbifWarning) as error:
            refused.append(str(error))
    return wrong, refused
