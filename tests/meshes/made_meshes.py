"""Meshes and flows that are known exactly."""

import numpy as np
from scipy.spatial import ConvexHull, Delaunay

import lagderiv as ld


def square(n, jitter=0.3, seed=0, size=1.0):
    """Triangles on (n + 1)² nodes, of which the inner ones are moved at random."""
    nodes = np.stack(np.meshgrid(*[np.arange(n + 1.0)] * 2, indexing="ij"), -1).reshape(-1, 2)
    nodes += jitter * np.random.default_rng(seed).uniform(-1, 1, nodes.shape) * (nodes % n > 0)
    return nodes * size / n, Delaunay(nodes).simplices


def quadrilaterals(n):
    first = (np.arange(n)[:, None] * (n + 1) + np.arange(n)).ravel()
    return first[:, None] + [0, n + 1, n + 2, 1]


def graded_disc(around, seed=0, inner=0.03, outer=3.0, jitter=0.25):
    """Rings of `around` nodes, whose cells grow with the radius, and even cells within the `inner` radius."""
    step, rings = 2 * np.pi / around, []
    radii = [*np.arange(1e-9, inner * (1 - step / 2), inner * step), *np.exp(np.arange(*np.log([inner, outer]), step))]
    random = np.random.default_rng(seed)
    for radius in [*radii, radii[-1] * np.exp(step)]:
        count = max(1, round(around * min(1, radius / inner)))
        ring = radius * np.exp(2j * np.pi * (np.arange(count) + random.random()) / count)
        moves = random.uniform(-1, 1, (count, 2)) @ [1, 1j]
        rings.append(ring + (radius <= radii[-1]) * jitter * step * max(radius, inner) * moves)
    nodes = np.concatenate(rings).view(float).reshape(-1, 2)
    return nodes, Delaunay(nodes).simplices


def globe(count):
    """Fibonacci's lattice, as longitudes and latitudes."""
    z, lon = 1 - (2 * np.arange(count) + 1) / count, (np.arange(count) * 137.50776405 + 180) % 360 - 180
    nodes = np.column_stack([lon, np.degrees(np.arcsin(z))])
    return nodes, ConvexHull(unit_vectors(nodes)).simplices


def unit_vectors(places):
    lon, lat = np.radians(places).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def sites(nodes, cells, at):
    return nodes if at == "nodes" else nodes[cells].mean(axis=1)


def sampled(flow, nodes, cells, at="nodes", times=None, **options):
    """The mesh's flow with the velocities that these equations give."""
    frames = [ld.snapshot(flow, sites(nodes, cells, at), t).velocity for t in times or [0]]
    return ld.Flow.from_mesh(nodes, cells, np.array(frames) if times else frames[0], times=times, **options)
