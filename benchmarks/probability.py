"""The Watt governor's probability from its sign polynomial, against vectorised NumPy draws."""

import harness
import numpy as np

import symbif

TRUE = 0.18344487918347


def ours():
    parameters = {"alpha": "Uniform(0, 1)", "beta": "Uniform(0, 1)"}
    model = symbif.Model(coefficient="-(3 + (alpha^2 - 5)*beta^2 + alpha^4*beta^6)", parameters=parameters)
    return symbif.analyze(model).probability["subcritical"].value


def draws():
    """With products in place of powers, which is the faster way in NumPy."""
    a, b = np.square(np.random.default_rng(0).random((2, 10**7)))
    return np.mean(3 + b * (a - 5 + a * a * b * b) < 0)


if __name__ == "__main__":
    (seconds, value), (peer, sampled) = harness.timed(ours, 5), harness.timed(draws, 5)
    harness.ratio("Watt governor's probability", seconds, peer, "10⁷ draws", 2)
    print(f"  relative error {abs(value / TRUE - 1):.1e}, of the draws {abs(sampled / TRUE - 1):.1e}")
