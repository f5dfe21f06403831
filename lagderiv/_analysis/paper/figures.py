"""The figures, tables and growth rates of Thiffeault (2002), computed afresh."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lagderiv import flows
from lagderiv._errors import require
from lagderiv._result import Result
from lagderiv._run.compute import compute
from lagderiv._run.evaluating import Run
from lagderiv._run.integration.ensemble import Ensemble, kernel_options

from ..probing.probe import Floats
from .counts import constraint_counts
from .riemann import riemann_terms

OUTPUTS = ("figure1.png", "figure2.png", "tables.txt", "growth_rates.txt")
START = (3.8, 4.8, 4.6)  # the paper names none; this one is chaotic
TIMES = np.arange(1, 701) / 10
PAPERS_METHOD: dict[str, Any] = {"method": "qr", "scheme": "rk45"}
STEP = 0.001
RIEMANN_TIME = 0.6
FIT_TIMES = np.arange(6, 15.0)
FIT_POINTS = 4096
AGREEMENT = 0.1  # between growth rates, of which lambda_1 is about 0.5

_CONSTRAINTS = ("constraint_type2", "constraint_divergence")
_SKEW = [(k, mu, nu) for k, mu, nu in np.ndindex(3, 3, 3) if mu < nu]
_SYMMETRIC = [(k, mu, nu) for k, mu, nu in np.ndindex(3, 3, 3) if mu <= nu]
# Each law also as the logarithms of its two terms, given those of the Lambda.
_LAWS: list[tuple[str, str, str, list[Any], Callable[..., Any]]] = [
    ("Psi", "stretch_derivatives", "max(L_k, 1)", list(np.ndindex(3, 3)), lambda k, nu: (k, 0)),
    ("Phi", "final_direction_derivatives", "max(L_k, L_nu/L_mu)", _SKEW, lambda k, mu, nu: (k, nu - mu)),
    ("Theta", "direction_derivatives", "max(L_k L_nu/L_mu, 1)", _SKEW, lambda k, mu, nu: (k + nu - mu, 0)),
    ("Hessian", "hessian", "max(L_k, L_mu L_nu)", _SYMMETRIC, lambda k, mu, nu: (k, mu + nu)),
]


def reproduce(folder: Path) -> Iterator[str]:
    """Writes the `OUTPUTS`, and yields what it finds."""
    qr = compute(
        flows.abc(), START, TIMES, dt=STEP, **PAPERS_METHOD, fields=["log_stretch", *_CONSTRAINTS], progress=False
    )
    (direct_type2, direct_divergence) = _unguarded_direct(qr)
    stretch = np.exp(qr.log_stretch)
    yield f"ABC flow, A = B = 5, C = 2, from {START}; the QR method, in fixed RK45 steps of dt = {STEP}.\n"
    yield _figure(
        folder / OUTPUTS[0],
        "Figure 1: the divergence constraint",
        qr.constraint_divergence,
        direct_divergence,
        stretch[:, 2],
        r"$\Lambda_3$",
    )
    yield _figure(
        folder / OUTPUTS[1],
        "Figure 2: the type II constraint",
        qr.constraint_type2[:, 0],
        direct_type2,
        (stretch[:, 1] / stretch[:, 0]) ** 2,
        r"$(\Lambda_2/\Lambda_1)^2$",
    )
    yield (
        "The paper has the direct method fail after t = 7 and the QR method reach 1e-12. Its starting point is not "
        "given,\nso its times cannot be matched, only the behaviour.\n"
    )
    derivatives, products = riemann_terms(flows.abc(), START, RIEMANN_TIME)
    yield (
        f"The Riemann tensor at t = {RIEMANN_TIME}: its terms with derivatives reach {np.abs(derivatives).max():.4f}, "
        f"and those with products {np.abs(products).max():.4f}.\n"
        f"They differ by {np.abs(derivatives - products).max():.0e}, as they must in flat space.\n"
    )
    for name, text in zip(OUTPUTS[2:], (_tables(), _growth_rates())):
        (folder / name).write_text(text, encoding="utf-8")
        yield text


def _unguarded_direct(qr: Result) -> Floats:
    """The direct method's constraints, with the round-off left in that `compute` would replace by NaN."""
    model, plan = Run(qr).model, Run(qr).plan
    options = replace(kernel_options(model, plan, _CONSTRAINTS), method="direct", mask_round_off=False)
    ensemble = Ensemble(model, options, 0.0, STEP, points=np.array([START]))
    values = np.empty((len(TIMES), 2, 1))
    for time, row in zip(TIMES, values):
        ensemble.advance(time, np.empty(1, np.uint8), list(row))
    return values[:, :, 0].T


def _figure(path: Path, title: str, qr: Floats, direct: Floats, predicted: Floats, symbol: str) -> str:
    figure = require("matplotlib.figure", "plot").Figure(figsize=(6.4, 4.4), layout="constrained")
    ax = figure.subplots()
    ax.semilogy(TIMES, np.abs(direct), color="C3", lw=1, label="direct method")
    ax.semilogy(TIMES, np.abs(qr), color="C0", lw=1.2, label="QR method")
    ax.semilogy(TIMES, predicted, "k--", lw=1, label=f"predicted rate, {symbol}")
    ax.set(title=title, xlabel="t", ylabel="magnitude", xlim=(0, TIMES[-1]), ylim=(1e-17, 1e5))
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=3, frameon=False)
    figure.savefig(path, dpi=150)

    parted = TIMES[np.argmax(~(np.abs(direct - qr) < np.maximum(np.abs(qr), predicted)))]
    falling = predicted > 1e-11
    slope = np.polyfit(np.log(predicted[falling]), np.log(np.abs(qr[falling])), 1)[0]
    return (
        f"{title}\n  QR: falls as the predicted size to the power {slope:.2f} (the paper: 1), and levels off at "
        f"{np.median(np.abs(qr[TIMES[-1] - 3 < TIMES])):.0e}.\n  Direct: lost to round-off from t = {parted:g}.\n"
    )


def _tables() -> str:
    lines = []
    for kind, title in enumerate(
        ("Table 1: number of type I constraints", "Table 2: least number of type II constraints")
    ):
        lines += [f"{title}, in n dimensions of which m contract", "  n\\m" + "".join(f"{m:4}" for m in range(1, 8))]
        lines += [
            f"{n:5}" + "".join(f"{constraint_counts(n, m)[kind]:4}" for m in range(1, n + 1)) for n in range(1, 8)
        ]
        lines.append("")
    return "\n".join(lines)


def _growth_rates() -> str:
    fields = ["log_stretch", *(law[1] for law in _LAWS)]
    points = np.random.default_rng(2002).uniform(0, 2 * np.pi, (FIT_POINTS, 3))
    r = compute(flows.abc(), points, FIT_TIMES, dt=10 * STEP, **PAPERS_METHOD, fields=fields, progress=False)
    chaotic = r.log_stretch[-1, :, 0] > 0.6 * FIT_TIMES[-1]
    logs = np.moveaxis(r.log_stretch[:, chaotic], -1, 0)

    def rate(logarithms: Any) -> float:
        return float(np.polyfit(FIT_TIMES, logarithms.mean(axis=1), 1)[0])

    lines, differing = [], []
    for name, field, law, indices, predict in _LAWS:
        for index in indices:
            label = f"{name}[{','.join(str(i + 1) for i in index)}]"
            fitted = rate(np.log(np.abs(getattr(r, field)[:, chaotic][(..., *index)])))
            expected = rate(np.maximum(*predict(*logs[list(index)])))
            lines.append(f"  {label:15}{fitted:8.2f}{expected:11.2f}   {law}")
            if abs(fitted - expected) > AGREEMENT:
                differing.append(label)
                lines[-1] += "   <- differs"
    own = ", ".join(f"{rate(log):.2f}" for log in logs)
    head = (
        f"Growth rates: slopes of the mean logarithm over {chaotic.sum()} chaotic trajectories, "
        f"t = {FIT_TIMES[0]:g} to {FIT_TIMES[-1]:g}.\n"
        f"L is Lambda, whose own rates are {own}. Indices [k, mu, nu] count from 1.\n"
        "  quantity         fitted  predicted"
    )
    verdict = f"{len(lines) - len(differing)} of {len(lines)} rates are within {AGREEMENT} of the paper's prediction."
    if differing:
        verdict += f" These are not: {', '.join(differing)}."
    return "\n".join([head, *lines, verdict, ""])
