"""The numeric route against a loop of fsolve and eig, and how it grows with realisations and with states."""

import harness
import numpy as np
import sympy as sp
from scipy import optimize

import symbif


def realisations(count):
    generator = np.random.default_rng(0)
    return {"gNa": generator.uniform(108, 132, count), "gK": generator.uniform(32, 40, count)}


def peer_loop():
    """One realisation's coefficient: fsolve on the equilibrium and the leading real part, then Kuznetsov's formula."""
    V, m, n, h, J, gNa, gK = symbols = sp.symbols("V m n h J gNa gK")
    states = [V, m, n, h]
    f = sp.Matrix([
        J - gNa * m**3 * h * (V - 115) - gK * n**4 * (V + 12) - 0.3 * (V - 10.613),
        (1 - m) * 0.1 * (25 - V) / (sp.exp((25 - V) / 10) - 1) - 4 * m * sp.exp(-V / 18),
        (1 - n) * 0.01 * (10 - V) / (sp.exp((10 - V) / 10) - 1) - 0.125 * n * sp.exp(-V / 80),
        (1 - h) * 0.07 * sp.exp(-V / 20) - h / (sp.exp((30 - V) / 10) + 1),
    ])  # fmt: skip
    tensors = [sp.Array(list(f))]
    for _ in range(3):
        tensors.append(sp.derive_by_array(tensors[-1], states))
    rates, first, second, third = (sp.lambdify(symbols, tensor.tolist(), cse=True) for tensor in tensors)

    def critical(point, parameters):
        values, vectors = np.linalg.eig(np.array(first(*point, *parameters)).T)
        place = np.argmax(values.imag)
        return values[place], vectors, place

    def coefficient(*parameters):
        start = [5.35, 0.0973, 0.402, 0.406, 9.78]
        point = optimize.fsolve(lambda y: [*rates(*y, *parameters), critical(y, parameters)[0].real], start)
        eigenvalue, vectors, place = critical(point, parameters)
        q, p = vectors[:, place] / vectors[0, place], np.linalg.inv(vectors)[place] * vectors[0, place]
        a, b, c = (np.array(tensor(*point, *parameters), dtype=float) for tensor in (first, second, third))
        h11 = np.linalg.solve(-a.T, np.einsum("jki,j,k", b, q, q.conj()))
        h20 = np.linalg.solve(2 * eigenvalue * np.eye(4) - a.T, np.einsum("jki,j,k", b, q, q))
        cubic = np.einsum("jkli,j,k,l", c, q, q, q.conj())
        return (p @ (cubic + 2 * np.einsum("jki,j,k", b, q, h11) + np.einsum("jki,j,k", b, q.conj(), h20))).real / 2

    return coefficient


def sampled(count):
    model = symbif.load(harness.MODELS / "hodgkin-huxley.yaml")
    return harness.timed(lambda: symbif.analyze(model, symbif.Sampling(count)), 1)[0]


def brusselator_chain(size):
    """Reaction and diffusion on cells between fixed ends, with two random parameters."""
    cells, equations = size // 2, {}
    for i in range(cells):
        for name, end, sign, source, rate in (
            ("x", "A", 1, f"A - (B + 1)*x{i}", "D"),
            ("y", "B/A", -1, f"B*x{i}", "D/2"),
        ):
            left, right = (f"{name}{j}" if 0 <= j < cells else end for j in (i - 1, i + 1))
            diffusion = f"{rate}*{(cells + 1) ** 2}*({left} - 2*{name}{i} + {right})"
            equations[f"{name}{i}"] = f"{source} + ({sign})*x{i}^2*y{i} + {diffusion}"
    near = {f"{name}{i}": value for i in range(cells) for name, value in (("x", 2), ("y", 2.7))} | {"B": 5.4}
    parameters = {"A": "Uniform(1.8, 2.2)", "D": "Uniform(0.02, 0.04)"}

    def run():
        return symbif.analyze(symbif.Model(equations, parameters, symbif.Bifurcation("B", "hopf", near)))

    seconds, analysis = harness.timed(run, 1)
    return seconds, str(analysis.probability["supercritical"])


if __name__ == "__main__":
    form, values = symbif.normal_form(symbif.load(harness.MODELS / "hodgkin-huxley.yaml")), realisations(100_000)
    seconds, numbers = harness.timed(lambda: form.at(values))
    coefficient = peer_loop()
    peer, theirs = harness.timed(lambda: [coefficient(a, b) for a, b in zip(values["gNa"][:500], values["gK"])])
    assert np.allclose(theirs, numbers.coefficient[:500], rtol=1e-5)
    harness.ratio(
        "Hodgkin-Huxley, for each of 100,000 realisations", seconds / 100_000, peer / 500, "fsolve and eig", 40
    )
    for count in (100_000, 2_000_000):
        seconds, memory = harness.in_fresh_process(sampled, count)
        print(f"{count:,} realisations: {seconds:.3g} s, {memory:.0f} MB", flush=True)
    for size in (20, 200):
        (seconds, probability), memory = harness.in_fresh_process(brusselator_chain, size)
        print(f"Brusselator chain of {size} states: {seconds:.3g} s, {memory:.0f} MB, P(supercritical) = {probability}")
