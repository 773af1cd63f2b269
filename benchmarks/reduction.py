"""The symbolic reduction against the textbook projection formula in plain SymPy. The peer takes ten minutes."""

from functools import partial

import harness
import sympy as sp

import symbif


def textbook(rates, states, point, omega, tidy):
    """Kuznetsov's formula for Re c₁, with nullspace, solve and simplify. `tidy` is the last step."""
    f, n = sp.Matrix(rates), len(states)
    jacobian = sp.simplify(f.jacobian(states).subs(point))

    def form(*vectors):
        result = f
        for vector in vectors:
            result = result.jacobian(states) * vector
        return result.subs(point)

    q, p = ((matrix - sp.I * omega * sp.eye(n)).nullspace(simplify=True)[0] for matrix in (jacobian, jacobian.T))
    q = sp.simplify(q / q[0])
    bar, p = q.subs(sp.I, -sp.I), sp.simplify(p / p.dot(q))
    h11 = sp.simplify(-jacobian.solve(form(q, bar)))
    h20 = sp.simplify((2 * sp.I * omega * sp.eye(n) - jacobian).solve(form(q, q)))
    return tidy(p.dot(form(q, q, bar) + 2 * form(q, h11) + form(bar, h20)) / 2)


def as_usual(c1):
    return sp.simplify(sp.re(c1))


def tuned(c1):
    """The quickest ending we found. It needs to know that every root is real, and leaves i in the result."""
    return sp.factor((c1 + c1.subs(sp.I, -sp.I)) / 2)


def watt(tidy):
    x, y, z, epsilon = sp.symbols("x y z epsilon", real=True)
    alpha, beta = sp.symbols("alpha beta", positive=True)
    rates = [y, z**2 * sp.sin(x) * sp.cos(x) - sp.sin(x) - epsilon * y, alpha * (sp.cos(x) - beta)]
    point = {x: sp.acos(beta), y: 0, z: 1 / sp.sqrt(beta), epsilon: 2 * alpha * beta ** sp.Rational(3, 2)}
    return textbook(rates, [x, y, z], point, sp.sqrt((1 - beta**2) / beta), tidy)


def lorenz(tidy):
    x, y, z, r = sp.symbols("x y z r", real=True)
    sigma, b = sp.symbols("sigma b", positive=True)
    value = sigma * (sigma + b + 3) / (sigma - b - 1)
    point = {x: sp.sqrt(b * (value - 1)), y: sp.sqrt(b * (value - 1)), z: value - 1, r: value}
    rates = [sigma * (y - x), r * x - y - x * z, x * y - b * z]
    return textbook(rates, [x, y, z], point, sp.sqrt(b * (sigma + value)), tidy)


def our_watt():
    return symbif.normal_form(symbif.load(harness.MODELS / "watt.yaml"), "symbolic")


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


def compare(title, ours, theirs, at):
    """We locate the point as well. SymPy is given it."""
    seconds, form = harness.timed(ours, 5)
    expected = form.at({name: float(sp.Rational(value)) for name, value in at.items()}).coefficient
    print(f"{title}: a formula of {sp.count_ops(form.coefficient)} operations")
    for tidy in (as_usual, tuned):
        peer, formula = harness.timed_within(partial(theirs, tidy), 200)
        name = f"SymPy {tidy.__name__.replace('_', ' ')}, unfinished at"
        if formula is not None:
            value = formula.subs({symbol: sp.Rational(at[symbol.name]) for symbol in formula.free_symbols})
            assert abs(complex(value) / expected - 1) < 1e-9
            name = name.replace("unfinished at", f"{sp.count_ops(formula)} operations,")
        harness.ratio(f"  {title}", seconds, peer, name, 100 if tidy is as_usual else None)


if __name__ == "__main__":
    for size in (3, 10, 30):
        (seconds, operations), memory = harness.in_fresh_process(chain, size)
        print(
            f"Chain of {size} states: {seconds:.3g} s, {memory:.0f} MB, a formula of {operations} operations",
            flush=True,
        )
    compare("Watt governor", our_watt, watt, {"alpha": "3/10", "beta": "9/10"})
    compare("Lorenz Hopf", our_lorenz, lorenz, {"sigma": "10", "b": "8/3"})
