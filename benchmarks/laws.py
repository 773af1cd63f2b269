"""Exact laws against OpenTURNS and mpmath, and how they grow with factors and points."""

import harness
import mpmath
import numpy as np
import openturns as ot

import symbif

GAMMAS = {"a": "Gamma(2, 1)", "b": "Gamma(3, 1)", "c": "Gamma(4, 1)"}
POINTS = np.linspace(0.01, 20, 1000)


def openturns_density():
    law = ot.Gamma(2, 1) * ot.Gamma(3, 1) / ot.Gamma(4, 1)
    return np.ravel(law.computePDF(POINTS[:, None]))


def mpmath_density():
    return np.array([float(mpmath.meijerg([[-4], []], [[1, 2], []], x)) / 12 for x in POINTS])


def many_factors(count):
    families = ["Gamma({}, 1)", "Beta({}, 2.5)", "Uniform(1, {})", "Weibull({}, 1)"]
    parameters = {f"a{i}": families[i % 4].format(2 + i / 4) for i in range(count)}
    sample = symbif.law("*".join(parameters), parameters).rvs(1000, 0)
    return harness.timed(lambda: symbif.law("*".join(parameters), parameters).pdf(sample))[0]


def many_points(count):
    return harness.timed(lambda: symbif.law("a*b/c", GAMMAS).pdf(np.linspace(0.01, 20, count)), 2)[0]


def lorenz_b():
    x = np.linspace(0.001, 0.2, 1000)

    def ours():
        law = symbif.law("zeta/(theta*(1 + zeta))", {"zeta": "Beta(2, 2)", "theta": "Gamma(8, 1)"})
        return law.pdf(x), law.cdf(x)

    def theirs():
        law = ot.CompositeDistribution(ot.SymbolicFunction("z", "z/(1 + z)"), ot.Beta(2, 2, 0, 1)) / ot.Gamma(8, 1)
        return np.ravel(law.computePDF(x[:, None])), np.ravel(law.computeCDF(x[:, None]))

    (seconds, result), (peer, other) = harness.timed(ours, 20), harness.timed(theirs, 20)
    assert np.allclose(result, other, rtol=1e-3, atol=1e-5)
    harness.ratio("Lorenz setting B, pdf and cdf at 1,000 points", seconds, peer, "OpenTURNS", 3)


if __name__ == "__main__":
    seconds, density = harness.timed(lambda: symbif.law("a*b/c", GAMMAS).pdf(POINTS), 5)
    for name, function in (("OpenTURNS", openturns_density), ("mpmath.meijerg", mpmath_density)):
        peer, other = harness.timed(function, 1)
        harness.ratio("Gamma·Gamma/Gamma at 1,000 points", seconds, peer, name, 50)
        print(f"  largest relative difference {np.abs(other / density - 1).max():.1e}")
    lorenz_b()
    for count in (2, 5, 10, 20):
        print(f"{count} factors at 1,000 points: {many_factors(count):.3g} s")
    for count in (1000, 1_000_000):
        seconds, memory = harness.in_fresh_process(many_points, count)
        print(f"{count:,} points: {seconds:.3g} s, {memory:.0f} MB")
