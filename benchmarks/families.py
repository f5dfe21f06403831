"""Families of hard systems whose log Lambda_1 is known exactly, with random parameters, units and lengths of run.

In the formulas, L is a unit of length and r a rate, so that no family is tried only at sizes near 1.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

import lagderiv as ld

Random = np.random.Generator


class Case(NamedTuple):
    flow: ld.Flow
    starts: Any
    T: float
    exact: Any  # log Lambda_1
    settings: dict[str, Any] = {}  # noqa: RUF012


def between(rng: Random, low: float, high: float, count: int | None = None) -> Any:
    """Evenly in the logarithm."""
    return np.exp(rng.uniform(np.log(low), np.log(high), count))


def _units(rng: Random) -> tuple[float, float]:
    return between(rng, 1e-2, 1e2), between(rng, 1e-2, 1e2)


def _log_stretch(flow_map: Callable[..., Any], starts: Any) -> Any:
    """Of an exact flow map, by complex steps."""
    columns = [np.stack(flow_map(*(starts + 1e-60j * way).T), axis=-1).imag * 1e60 for way in np.eye(starts.shape[1])]
    return np.log(np.linalg.norm(np.stack(columns, axis=-1), 2, axis=(1, 2)))


def _angle(y: Any, x: Any) -> Any:
    """atan2 for a complex step."""
    return np.arctan2(y.real, x.real) + 1j * (x.real * y.imag - y.real * x.imag) / (x.real**2 + y.real**2)


def grazed_wall(rng: Random, count: int) -> Case:
    """An oscillator that just reaches a stiffer spring."""
    (L, r), k, T = _units(rng), between(rng, 3, 3000), between(rng, 5, 300)
    wall = ("max(x - L, 0)", "(x - L + abs(x - L))/2", "where(x/L > 1, x - L, 0)")[rng.integers(3)]
    flow = ld.Flow.from_expressions({"x": "r*v", "v": f"-r*(x + k*{wall})"}, {"L": L, "r": r, "k": k})
    omega = np.sqrt(1 + k)

    def flow_map(x: Any, v: Any) -> Any:
        speed = np.sqrt(x * x + v * v - 1)  # at the wall
        edge, inside = np.arctan(speed), 2 / omega * np.arctan(omega * speed)
        free = 2 * (np.pi - edge)
        time = T + _angle(v, -x) + np.pi - edge  # since it last left the wall
        time -= (free + inside) * np.floor(time.real / (free + inside).real)
        s, rest = omega * (time - free), k / (1 + k)
        pressed = rest + (1 - rest) * np.cos(s) + speed / omega * np.sin(s), speed * np.cos(s) - np.sin(s) / omega
        flying = np.cos(time) - speed * np.sin(time), -np.sin(time) - speed * np.cos(time)
        return [np.where(time.real < free.real, a, b) for a, b in zip(flying, pressed)]

    amplitude, phase = 1 + between(rng, 1e-4, 0.3, count), rng.uniform(1, 2 * np.pi - 1, count)
    starts = (amplitude * np.array([np.cos(phase), -np.sin(phase)])).T
    return Case(flow, L * starts, T / r, _log_stretch(flow_map, starts))


def contact(rng: Random, count: int) -> Case:
    """A ball between two walls that push back with a fractional power. After whole periods, M is a shear."""
    (L, r), k, p = _units(rng), between(rng, 10, 1e4), rng.uniform(1.1, 2.9)
    force = "k*L*(max(-x/L - 1, 0)^p - max(x/L - 1, 0)^p)"
    flow = ld.Flow.from_expressions({"x": "r*v", "v": f"r*{force}"}, {"L": L, "r": r, "k": k, "p": p})
    v, periods = between(rng, 0.2, 5), int(between(rng, 1, 30))
    depth = ((p + 1) * v * v / (2 * k)) ** (1 / (p + 1))
    pressed = 4 * depth / v * special.beta(1 / (p + 1), 0.5) / (p + 1)
    shear = periods * (4 / v - pressed * (1 - p) / (1 + p))
    starts = np.column_stack([rng.uniform(-0.99, 0.99, count), np.full(count, v)])
    return Case(flow, L * starts, periods * (4 / v + pressed) / r, np.full(count, np.arcsinh(shear / 2)))


def target(rng: Random, count: int) -> Case:
    """Rings that turn at different rates, and a small target that ends the shear of each."""
    (L, r), w, T = _units(rng), between(rng, 1e-5, 1e-1), between(rng, 10, 1e3)
    flow = ld.Flow.from_expressions({"x": "-r*y*(x^2 + y^2)/L^2", "y": "r*x*(x^2 + y^2)/L^2"}, {"L": L, "r": r, "w": w})
    radius, phase = 1 + w * rng.uniform(-0.95, 0.95, count), rng.uniform(0.5, 6, count)
    if (shape := rng.integers(3)) == 0:
        stop, early = "sqrt((x - L)^2 + y^2) < w*L", 2 * np.arcsin(np.sqrt((w * w - (radius - 1) ** 2) / (4 * radius)))
    elif shape == 1:
        stop, early = "(abs(y) < w*L)*(x > 0)", np.arcsin(w / radius)
    else:
        stop, early = "exp(-(atan2(y, x)/w)^2) > exp(-1)", w
    starts = (radius * np.array([np.cos(phase), -np.sin(phase)])).T
    return Case(flow, L * starts, T / r, np.arcsinh(phase - early), {"stop": stop})


def pulses(rng: Random, count: int) -> Case:
    """Growth in brief pulses, and decay between them. The time is t, or a coordinate."""
    r, w, periods, gain = _units(rng)[1], between(rng, 1e-3, 1e-1), int(between(rng, 3, 300)), rng.uniform(0.5, 2)
    shapes = {"exp(-(sin(pi*r*{})/w)^2)": special.i0e(0.5 / w**2), "1/(1 + (sin(pi*r*{})/w^2)^2)": (1 + w**-4) ** -0.5}
    shape, mean = list(shapes.items())[rng.integers(2)]
    params = {"r": r, "w": w, "peak": gain / mean, "decay": gain - 3 / periods}
    if rng.integers(2):
        flow = ld.Flow.from_expressions({"x": f"r*x*(peak*{shape.format('s')} - decay)", "s": "1"}, params)
        return Case(
            flow, np.column_stack([np.zeros(count), rng.uniform(0, 9 / r, count)]), periods / r, np.full(count, 3)
        )
    flow = ld.Flow.from_expressions({"x": f"r*x*(peak*{shape.format('(t + 0.3/r)')} - decay)"}, params)
    return Case(flow, between(rng, 1e-3, 1e3, count)[:, None], periods / r, np.full(count, 3))


def kepler(rng: Random, count: int) -> Case:
    """Orbits of one period and many shapes. After whole periods, M is a shear."""
    (L, r), orbits = _units(rng), int(between(rng, 1, 1000))
    pull = "r*L^3/(x^2 + y^2)^1.5"
    flow = ld.Flow.from_expressions({"x": "r*u", "y": "r*v", "u": f"-x*{pull}", "v": f"-y*{pull}"}, {"L": L, "r": r})
    e, anomaly = 1 - between(rng, 0.02, 1, count), rng.uniform(1, 2 * np.pi - 1, count)
    minor, distance = np.sqrt(1 - e * e), 1 - e * np.cos(anomaly)
    u, v = -np.sin(anomaly) / distance, minor * np.cos(anomaly) / distance
    starts, T = np.column_stack([np.cos(anomaly) - e, minor * np.sin(anomaly), u, v]), 2 * np.pi * orbits
    return Case(flow, L * starts, T / r, np.arcsinh(1.5 * T * (u * u + v * v + distance**-4)))


def pendulum(rng: Random, count: int) -> Case:
    """Swings of one energy, up to very near the top."""
    (L, r), swings, m = _units(rng), int(between(rng, 1, 3000)), 1 - between(rng, 1e-4, 0.9)
    flow = ld.Flow.from_expressions({"x": "r*v", "v": "-r*L*sin(x/L)"}, {"L": L, "r": r})
    K, E = special.ellipk(m), special.ellipe(m)
    sn, cn, _, _ = special.ellipj(rng.uniform(0, 4 * K, count), m)
    x, v = 2 * np.arcsin(np.sqrt(m) * sn), 2 * np.sqrt(m) * cn
    shear = swings * (E - (1 - m) * K) / (m * (1 - m)) * (v * v + np.sin(x) ** 2)
    return Case(flow, L * np.column_stack([x, v]), 4 * K * swings / r, np.arcsinh(shear / 2))


def bottleneck(rng: Random, count: int) -> Case:
    """A phase that creeps and then slips, beside a fast variable, after a transient."""
    (L, r), a, fast = _units(rng), 1 - between(rng, 1e-4, 0.5), between(rng, 1, 30)
    equations = {"x": "r*L*(1 - a*sin(x/L))", "y": "-r*fast*(y - L*cos(x/L)) - r*L*sin(x/L)*(1 - a*sin(x/L))"}
    flow = ld.Flow.from_expressions(equations, {"L": L, "r": r, "a": a, "fast": fast})
    b = np.sqrt(1 - a * a)
    T, transient = between(rng, 0.2, 10) * 2 * np.pi / b, rng.integers(2) * between(rng, 0.2, 10) * 2 * np.pi / b

    def flow_map(x: Any, y: Any, time: float = T) -> Any:
        later = 2 * np.arctan(a + b * np.tan(np.arctan((np.tan(x / 2) - a) / b) + b * time / 2))
        return later, np.cos(later) + (y - np.cos(x)) * np.exp(-fast * time)

    starts = rng.uniform([-3, -1], [3, 1], (count, 2))
    exact = _log_stretch(flow_map, np.column_stack(flow_map(*starts.T, transient)))
    return Case(flow, L * starts, T / r, exact, {"transient": transient / r})


def stiff_cycle(rng: Random, count: int) -> Case:
    """A limit cycle that attracts far faster than it turns, and turns at a rate that depends on the radius."""
    (L, r), mu, twist, T = _units(rng), between(rng, 1, 100), between(rng, 0.1, 30), between(rng, 1, 100)
    terms = {"q": "(x^2 + y^2)/L^2", "out": "r*mu*(1 - q)", "turn": "r*(1 + twist*(1 - q))"}
    params = {"L": L, "r": r, "mu": mu, "twist": twist}
    flow = ld.Flow.from_expressions({"x": "out*x - turn*y", "y": "out*y + turn*x"}, params, definitions=terms)

    def flow_map(x: Any, y: Any) -> Any:
        q = x * x + y * y
        growth = (q + (1 - q) * np.exp(-2 * mu * T)) ** -0.5
        angle = T + twist / mu * np.log(growth)
        return growth * (x * np.cos(angle) - y * np.sin(angle)), growth * (x * np.sin(angle) + y * np.cos(angle))

    starts = between(rng, 1e-3, 3, count)[:, None] * rng.normal(size=(count, 2))
    return Case(flow, L * starts, T / r, _log_stretch(flow_map, starts))


def steep_front(rng: Random, count: int) -> Case:
    """The speed steps up across a front so thin that its formula overflows on one side."""
    (L, r), w, gain = _units(rng), between(rng, 1e-5, 1e-2), between(rng, 0.1, 30)
    front = ("1/(1 + exp(-u))", "exp(u)/(1 + exp(u))", "(1 + sinh(u)/cosh(u))/2")[rng.integers(3)]
    params = {"L": L, "r": r, "w": w, "gain": gain}
    flow = ld.Flow.from_expressions({"x": f"r*L*(1 + gain*{front})"}, params, definitions={"u": "x/(w*L)"})
    return Case(flow, -L * rng.uniform(1, 2, (count, 1)), between(rng, 4, 400) / r, np.full(count, np.log1p(gain)))


FAMILIES = [grazed_wall, contact, target, pulses, kepler, pendulum, bottleneck, stiff_cycle, steep_front]
