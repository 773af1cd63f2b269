"""Print the tables of docs/paper.md: the paper's figures beside ours and the true values."""

from pathlib import Path

import symbif
from symbif import PCE, SigmaPoints

MODELS = Path(__file__).parent.parent / "models"
PROBABILITIES = {
    "pitchfork": ("First example", "0.25"),
    "lorenz-a": ("Setting A", "0.0057"),
    "lorenz-b": ("Setting B", "–"),
    "lorenz-c": ("Setting C", "–"),
    "lorenz-d": ("Setting D", "0.9049"),
    "lorenz-e": ("Setting E", "0.9152"),
    "hindmarsh-rose": ("Hindmarsh-Rose", "0.3826"),
}
DISTRIBUTIONS = {
    "A": ("Uniform(4, 6)", 7, {0: 0.0057, 0.05: 0.0711, 0.1: 0.3489, 0.35: 0.9979}),
    "D": ("Beta(2, 5, -0.5, 0.5)", 5, {-0.15: 0.0286, -0.05: 0.4069, 0: 0.9049, 0.05: 0.9954}),
}
WATT = [
    ("0, 1", "0, 1", "1/5", "2/9"),
    ("0, 1", "0.6, 1", "3/5", "4/9"),
    ("0, 1", "0.9, 1", "4/5", "6/9"),
    ("0, 0.2", "0.7, 0.95", "4/5", "6/9"),
]


def table(header, rows):
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows))


def subcritical(model, method="auto"):
    return symbif.analyze(model, method).probability["subcritical"].value


def probabilities():
    for name, (title, theirs) in PROBABILITIES.items():
        model = symbif.load(MODELS / f"{name}.yaml")
        yield title, theirs, f"{subcritical(model, 'pce'):.4f}", f"{subcritical(model):.6f}"


def distributions():
    for name, (zeta, moments, theirs) in DISTRIBUTIONS.items():
        settings = {"degree": 2, "germ": "legendre", "nodes": 3, "moments": moments, "reconstruction": "mixture"}
        methods = [PCE(**settings, scope="whole"), PCE(**settings, scope="signed"), PCE(), "auto"]
        laws = [symbif.law("z/(t*(1 + z))", {"z": zeta, "t": "Gamma(8, 1)"}, method) for method in methods]
        for x, value in theirs.items():
            yield name, x, value, *(f"{law.cdf(x):.4f}" for law in laws)


def governor():
    content = symbif.load(MODELS / "watt.yaml").to_dict()
    for alpha, beta, *theirs in WATT:
        parameters = {"alpha": f"Uniform({alpha})", "beta": f"Uniform({beta})"}
        model = symbif.Model(content["equations"], parameters, symbif.Bifurcation(**content["bifurcation"]))
        results = [symbif.analyze(model, SigmaPoints(precision)).sigma_points for precision in (3, 5)]
        shares = ", ".join(f"{result.subcritical}/{len(result.weights)}" for result in results)
        weighted = ", ".join(f"{result.weighted_share:.3f}" for result in results)
        yield f"({alpha})", f"({beta})", ", ".join(theirs), shares, weighted, f"{subcritical(model):.6f}"


if __name__ == "__main__":
    print(table(["model", "paper", "`pce`", "true"], probabilities()), end="\n\n")
    print(table(["setting", "x", "paper", "whole", "signed", "`pce`", "true"], distributions()), end="\n\n")
    print(table(["α", "β", "paper", "unweighted", "weighted", "true"], governor()))
