"""Built-in flows and maps. Every parameter has a default."""

from __future__ import annotations

from dataclasses import replace as _replace
from math import pi as _pi
from typing import TypeVar as _TypeVar

from . import _flow_and_map as _system

__all__ = [
    "abc",
    "bickley_jet",
    "cellular",
    "double_gyre",
    "duffing",
    "henon",
    "henon_heiles",
    "lorenz",
    "rossler",
    "sine_flow",
    "standard_map",
]

_System = _TypeVar("_System", bound=_system.System)


def _named(name: str, system: _System) -> _System:
    return type(system)(_replace(system._model, builtin=name))  # type: ignore[type-var]


def abc(A: float = 5, B: float = 5, C: float = 2) -> _system.Flow:
    """The Arnold-Beltrami-Childress flow, of period 2 pi, by default as in Thiffeault (2002)."""
    equations = {"x": "A*sin(z) + C*cos(y)", "y": "B*sin(x) + A*cos(z)", "z": "C*sin(y) + B*cos(x)"}
    return _named("abc", _system.Flow.from_expressions(equations, {"A": A, "B": B, "C": C}))


def double_gyre(A: float = 0.1, eps: float = 0.25, omega: float = 0.2 * _pi) -> _system.Flow:
    """The oscillating double gyre on [0, 2] x [0, 1] (Shadden, Lekien and Marsden 2005)."""
    definitions = {"a": "eps*sin(omega*t)", "b": "1 - 2*a", "pi_f": "(pi*a*x + pi*b)*x"}
    equations = {"x": "-pi*A*(sin(pi_f)*cos(pi*y))", "y": "A*(2*pi*a*x + pi*b)*(cos(pi_f)*sin(pi*y))"}
    params = {"A": A, "eps": eps, "omega": omega}
    return _named("double_gyre", _system.Flow.from_expressions(equations, params, definitions=definitions))


def bickley_jet(
    U: float = 5.413824,
    L: float = 1.77,
    r: float = 6.371,
    A1: float = 0.0075,
    A2: float = 0.15,
    A3: float = 0.3,
    c1: float = 0.1446,
    c2: float = 0.205,
    c3: float = 0.461,
) -> _system.Flow:
    """A jet with three Rossby waves on [0, pi r] x [-3, 3], in Mm and days; c is in units of U (Rypina et al. 2007)."""
    waves = " + ".join(f"A{n}*cos({2 * n}/r*(x - c{n}*U*t))" for n in (1, 2, 3))
    psi = f"U*L*(sech_squared(y/L)*({waves}) - tanh(y/L))"
    params = {"U": U, "L": L, "r": r, "A1": A1, "A2": A2, "A3": A3, "c1": c1, "c2": c2, "c3": c3}
    return _named("bickley_jet", _system.Flow.from_stream_function(psi, params))


def cellular(A: float = 1, B: float = 0.3, omega: float = 1) -> _system.Flow:
    """Convection rolls of width pi that sway sideways by B (after Solomon and Gollub 1988)."""
    psi = "A*sin(x + B*sin(omega*t))*sin(y)"
    return _named("cellular", _system.Flow.from_stream_function(psi, {"A": A, "B": B, "omega": omega}))


def duffing(
    delta: float = 0.25, alpha: float = -1, beta: float = 1, gamma: float = 0.4, omega: float = 1
) -> _system.Flow:
    """The forced Duffing oscillator, x'' + delta x' + alpha x + beta x^3 = gamma cos(omega t)."""
    equations = {"x": "y", "y": "gamma*cos(omega*t) - delta*y - alpha*x - beta*x^3"}
    params = {"delta": delta, "alpha": alpha, "beta": beta, "gamma": gamma, "omega": omega}
    return _named("duffing", _system.Flow.from_expressions(equations, params))


def lorenz(sigma: float = 10, rho: float = 28, beta: float = 8 / 3) -> _system.Flow:
    """The Lorenz system."""
    equations = {"x": "sigma*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - beta*z"}
    return _named("lorenz", _system.Flow.from_expressions(equations, {"sigma": sigma, "rho": rho, "beta": beta}))


def rossler(a: float = 0.2, b: float = 0.2, c: float = 5.7) -> _system.Flow:
    """The Rössler system."""
    equations = {"x": "-y - z", "y": "x + a*y", "z": "b + z*(x - c)"}
    return _named("rossler", _system.Flow.from_expressions(equations, {"a": a, "b": b, "c": c}))


def henon_heiles(coupling: float = 1) -> _system.Flow:
    """The Hénon-Heiles Hamiltonian, with positions x, y and momenta p, q."""
    equations = {"x": "p", "y": "q", "p": "-x - 2*coupling*x*y", "q": "-y - coupling*(x^2 - y^2)"}
    return _named("henon_heiles", _system.Flow.from_expressions(equations, {"coupling": coupling}))


def standard_map(K: float = 1.5) -> _system.Map:
    """Chirikov's standard map, with x and p not wrapped."""
    equations = {"x": "x + p + K*sin(x)", "p": "p + K*sin(x)"}
    return _named("standard_map", _system.Map.from_expressions(equations, {"K": K}))


def henon(a: float = 1.4, b: float = 0.3) -> _system.Map:
    """The Hénon map."""
    return _named("henon", _system.Map.from_expressions({"x": "1 - a*x^2 + y", "y": "b*x"}, {"a": a, "b": b}))


def sine_flow(A: float = 0.5, phase_x: float = 0, phase_y: float = 0) -> _system.Map:
    """The alternating sine flow, of period 1: each iteration is a shear along x, then one along y."""
    equations = {"x": "sheared", "y": "y + A*sin(2*pi*sheared + phase_y)"}
    definitions = {"sheared": "x + A*sin(2*pi*y + phase_x)"}
    params = {"A": A, "phase_x": phase_x, "phase_y": phase_y}
    return _named("sine_flow", _system.Map.from_expressions(equations, params, definitions=definitions))
