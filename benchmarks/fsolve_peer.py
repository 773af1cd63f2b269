"""What a SciPy user writes for a Hopf point's coefficient: fsolve and eig over lambdified derivatives."""

import numpy as np
import sympy as sp
from scipy import optimize


def peer_loop(model, start):
    """A function from the random inputs to Re c₁, by Kuznetsov's formula. `start` has the states and the parameter."""
    system = model.system
    symbols, size = (*system.states, system.parameter, *model.inputs.symbols), len(system.states)
    rates = sp.lambdify(symbols, list(system.rates), cse=True)
    # The derivatives of each order that are not 0, with their indices.
    entries, tensors = {(i,): rate for i, rate in enumerate(system.rates)}, []
    for _ in range(3):
        entries = {
            (*key, j): entry.diff(x)
            for key, entry in entries.items()
            for j, x in enumerate(system.states)
            if entry.has(x)
        }
        tensors.append((tuple(np.array(list(entries)).T), sp.lambdify(symbols, list(entries.values()), cse=True)))

    def tensor(order, arguments):
        (places, function), result = tensors[order - 1], np.zeros((size,) * (order + 1))
        result[places] = function(*arguments)
        return result

    def critical(arguments):
        values, vectors = np.linalg.eig(tensor(1, arguments))
        place = np.argmax(np.where(values.imag > 0, values.real, -np.inf))
        return values[place], vectors, place

    def coefficient(*inputs):
        point = optimize.fsolve(lambda y: [*rates(*y, *inputs), critical((*y, *inputs))[0].real], start)
        eigenvalue, vectors, place = critical((*point, *inputs))
        q, p = vectors[:, place] / vectors[0, place], np.linalg.inv(vectors)[place] * vectors[0, place]
        a, b, c = (tensor(order, (*point, *inputs)) for order in (1, 2, 3))
        h11 = np.linalg.solve(-a, b @ q @ q.conj())
        h20 = np.linalg.solve(2 * eigenvalue * np.eye(size) - a, b @ q @ q)
        return (p @ (c @ q @ q @ q.conj() + 2 * b @ q @ h11 + b @ q.conj() @ h20)).real / 2

    return coefficient
