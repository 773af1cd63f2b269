"""Many uncertain inputs: against a loop of fsolve and against OpenTURNS, and how the work grows with them."""

import harness
import numpy as np
import problems
from fsolve_peer import peer_loop
from scipy import stats

import symbif

DRAWS = 40_000
"""For an error of 5e-3."""
CASES = {
    "Morris-Lecar, 3 inputs": problems.morris_lecar(3, 0.03),
    "Morris-Lecar, 10 inputs": problems.morris_lecar(10),
    "Morris-Lecar, 10 inputs, a rare outcome": problems.morris_lecar(10, 0.005),
    "Hodgkin-Huxley, 13 inputs": problems.hodgkin_huxley(13),
    "Goodwin, 19 inputs": problems.goodwin(10, 19),
}


def analysed(arguments, repeats=2, **options):
    return harness.timed(lambda: symbif.analyze(symbif.Model(*arguments), **options), repeats)


def beside_fsolve(title, arguments):
    seconds, analysis = analysed(arguments)
    model, count = analysis.model, 300
    values = model.inputs.from_scores(np.random.default_rng(0).standard_normal((count, len(model.inputs.symbols))))
    coefficient = peer_loop(model, list(arguments[2].near.values()))
    peer, theirs = harness.timed(lambda: [coefficient(*row) for row in zip(*values.values())], 2)
    assert np.allclose(theirs, analysis.normal_form.at(values).coefficient, rtol=1e-4, atol=1e-9)
    harness.ratio(title, seconds, peer * DRAWS / count, f"fsolve for {DRAWS:,} draws", 10)
    print(f"  P(subcritical) = {analysis.probability['subcritical']}")


def openturns_methods(model, function, error):
    """Each simulation method, run until 3.3 standard deviations are within the error."""
    import openturns as ot

    size = len(model.inputs.symbols)
    limit_state = ot.PythonFunction(size, 1, func_sample=lambda z: function(np.array(z))[:, None])
    event = ot.ThresholdEvent(ot.CompositeRandomVector(limit_state, ot.RandomVector(ot.Normal(size))), ot.Less(), 0)

    def run(algorithm, block):
        algorithm.setBlockSize(block)
        algorithm.setMaximumOuterSampling(10**7)
        algorithm.setMaximumCoefficientOfVariation(0)
        algorithm.setMaximumStandardDeviation(error / 3.3)
        algorithm.run()
        return 1 - algorithm.getResult().getProbabilityEstimate()

    def after_form():
        solver = ot.AbdoRackwitz()
        solver.setStartingPoint([0.0] * size)
        form = ot.FORM(solver, event)
        form.run()
        return run(ot.PostAnalyticalControlledImportanceSampling(form.getResult()), 1000)

    def plain(experiment):
        return lambda: run(ot.ProbabilitySimulationAlgorithm(event, experiment), 10_000)

    def shifted():
        solver = ot.AbdoRackwitz()
        solver.setStartingPoint([0.0] * size)
        form = ot.FORM(solver, event)
        form.run()
        centre = form.getResult().getStandardSpaceDesignPoint()
        return plain(ot.ImportanceSamplingExperiment(ot.Normal(centre, ot.CovarianceMatrix(size))))()

    return {
        "Monte Carlo": plain(ot.MonteCarloExperiment()),
        "importance sampling": shifted,
        "FORM as a control": after_form,
    }


def to_three_digits():
    arguments = problems.morris_lecar(10)
    default, reference = analysed(arguments)
    seconds, rough = analysed(arguments, method="pce")
    harness.ratio("Morris-Lecar with 10 inputs by pce", seconds, default, "auto at its default", 1)
    print(f"  {rough.probability['subcritical']}")
    seconds, found = analysed(arguments, tolerance=9e-3)  # of the smaller outcome, which is 0.11
    assert found.probability["subcritical"].error < 1e-3
    print(f"auto to 1e-3: {seconds:.3g} s, {found.probability['subcritical']}")
    model, form = reference.model, reference.normal_form

    def function(z):  # OpenTURNS gets symbif's own compiled coefficient, so that only the integration differs
        return form.at(model.inputs.from_scores(z)).coefficient / abs(form.at(model.inputs.nominal()).coefficient)

    for name, method in openturns_methods(model, function, 1e-3).items():
        peer, value = harness.timed(method, 1)
        harness.ratio(f"  beside OpenTURNS, which gives {value:.4f}", seconds, peer, name)


def growing(count):
    """Each input shifts the Hopf point's coefficient of Morris-Lecar a little, through the rate phi."""
    equations, values, bifurcation = problems.morris_lecar()
    inputs = {f"a{i}": f"Uniform(-{0.2 / count**0.5:.4f}, {0.2 / count**0.5:.4f})" for i in range(count)}
    values |= inputs | {"phi": f"0.27*exp({' + '.join(inputs)})"}
    seconds, analysis = analysed((equations, values, bifurcation))
    return seconds, str(analysis.probability["subcritical"])


def known_problem(generator):
    """An ODE in 3 to 30 inputs whose P(subcritical) is known: a plane, a sphere, or a skewed sum."""
    count, kind, level = generator.integers(3, 31), generator.integers(3), 10 ** generator.uniform(-3, -0.3)
    names, weights = [f"a{i}" for i in range(count)], generator.uniform(0.2, 1, count).round(2)
    if kind == 0:
        law, total, reference = (
            "Normal(0, 1)",
            [f"{w}*{a}" for w, a in zip(weights, names)],
            stats.norm(0, np.linalg.norm(weights)),
        )
    elif kind == 1:
        law, total, reference = "Normal(1, 1)", [f"{a}^2" for a in names], stats.ncx2(count, count)
    else:
        law, total, reference = "Gamma(2, 1)", names, stats.gamma(2 * count)
    threshold = round(float(reference.isf(level)), 3)
    equations = {"x": "mu*x + x*y", "y": f"-y + ({' + '.join(total)} - {threshold})*x^2"}
    model = symbif.Model(equations, dict.fromkeys(names, law), symbif.Bifurcation("mu", near={"x": 0, "y": 0, "mu": 0}))
    return model, reference.sf(threshold)


def coverage(method, **options):
    generator, held, errors = np.random.default_rng(14), 0, []
    for seed in range(100):
        model, truth = known_problem(generator)
        found = symbif.analyze(model, method, route="numeric", seed=seed, **options).probability["subcritical"]
        held += abs(found.value - truth) <= found.error
        errors.append(found.error)
    print(
        f"{method} in 3 to 30 inputs: the error holds {held} times in 100, median {np.median(errors):.1e}",
        flush=True,
    )


if __name__ == "__main__":
    for title, arguments in CASES.items():
        beside_fsolve(title, arguments)
    to_three_digits()
    for count in (3, 30):
        (seconds, probability), memory = harness.in_fresh_process(growing, count)
        print(f"{count} inputs: {seconds:.3g} s, {memory:.0f} MB, {probability}", flush=True)
    for method in ("auto", "pce", "sigma"):
        coverage(method)
