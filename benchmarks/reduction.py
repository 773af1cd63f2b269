"""The symbolic reduction against the textbook projection formula in plain SymPy. The peer takes five minutes."""

import harness
import sympy as sp

import symbif


def textbook(rates, states, point, omega):
    """Kuznetsov's formula for c₁, with nullspace, solve and simplify. It is spared taking the real part."""
    f, n = sp.Matrix(rates), len(states)
    jacobian = sp.simplify(f.jacobian(states).subs(point))

    def form(*vectors):
        result = f
        for vector in vectors:
            result = result.jacobian(states) * vector
        return result.subs(point)

    q, bar = ((jacobian - sign * sp.I * omega * sp.eye(n)).nullspace(simplify=True)[0] for sign in (1, -1))
    q, bar = sp.simplify(q / q[0]), sp.simplify(bar / bar[0])
    p = (jacobian.T - sp.I * omega * sp.eye(n)).nullspace(simplify=True)[0]
    p = sp.simplify(p / p.dot(q))
    h11 = sp.simplify(-jacobian.solve(form(q, bar)))
    h20 = sp.simplify((2 * sp.I * omega * sp.eye(n) - jacobian).solve(form(q, q)))
    c1 = p.dot(form(q, q, bar) + 2 * form(q, h11) + form(bar, h20)) / 2
    return sp.simplify(c1)


def watt():
    x, y, z, epsilon = sp.symbols("x y z epsilon", real=True)
    alpha, beta = sp.symbols("alpha beta", positive=True)
    rates = [y, z**2 * sp.sin(x) * sp.cos(x) - sp.sin(x) - epsilon * y, alpha * (sp.cos(x) - beta)]
    point = {x: sp.acos(beta), y: 0, z: 1 / sp.sqrt(beta), epsilon: 2 * alpha * beta ** sp.Rational(3, 2)}
    return textbook(rates, [x, y, z], point, sp.sqrt((1 - beta**2) / beta))


def lorenz():
    x, y, z, r = sp.symbols("x y z r", real=True)
    sigma, b = sp.symbols("sigma b", positive=True)
    value = sigma * (sigma + b + 3) / (sigma - b - 1)
    point = {x: sp.sqrt(b * (value - 1)), y: sp.sqrt(b * (value - 1)), z: value - 1, r: value}
    return textbook([sigma * (y - x), r * x - y - x * z, x * y - b * z], [x, y, z], point, sp.sqrt(b * (sigma + value)))


def our_lorenz():
    equations = {"x": "sigma*(y - x)", "y": "r*x - y - x*z", "z": "x*y - b*z"}
    parameters = {"sigma": "Uniform(8, 12)", "b": "Uniform(2, 3)"}
    return symbif.normal_form(symbif.Model(equations, parameters, symbif.Bifurcation("r", "hopf")), "symbolic")


def chain(size):
    """A pitchfork mode that drives a diffusive chain, whose far end acts back on it."""
    names = [f"y{i}" for i in range(1, size)]
    equations = {"x": f"mu*x - a*x*{names[-1]} - x^3"}
    for before, name, after in zip(["x^2", *names], names, [*names[1:], "0"]):
        equations[name] = f"d*({before} - 2*{name} + {after}) - k*{name}"
    model = symbif.Model(
        equations, bifurcation=symbif.Bifurcation("mu", "pitchfork"), symbols=dict.fromkeys("adk", "positive")
    )
    seconds, form = harness.timed(lambda: symbif.normal_form(model, "symbolic"), 2)
    return seconds, sp.count_ops(form.coefficient)


if __name__ == "__main__":
    for size in (3, 10, 30):
        (seconds, operations), memory = harness.in_fresh_process(chain, size)
        print(
            f"Chain of {size} states: {seconds:.3g} s, {memory:.0f} MB, a formula of {operations} operations",
            flush=True,
        )
    ours, form = harness.timed(lambda: symbif.normal_form(symbif.load(harness.MODELS / "watt.yaml"), "symbolic"))
    peer, formula = harness.timed_within(watt, 400)
    at = {"alpha": 0.3, "beta": 0.9}
    if formula is not None:
        theirs = complex(formula.subs({symbol: at[symbol.name] for symbol in formula.free_symbols}))
        assert abs(theirs.real - form.at(at).coefficient) < 1e-9
    harness.ratio(
        "Watt governor, located and reduced",
        ours,
        peer,
        "SymPy, given the point," + " unfinished at" * (formula is None),
        100,
    )
    ours = harness.timed(our_lorenz)[0]
    harness.ratio("Lorenz Hopf, located and reduced", ours, peer, "the allowance of SymPy's Watt governor", 100)
    seconds, formula = harness.timed_within(lorenz, 200)
    print(f"Lorenz Hopf in SymPy: {'unfinished at ' * (formula is None)}{seconds:.3g} s")
