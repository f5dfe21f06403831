"""Where the contracting direction bends sharply, stretching is weak.

This anticorrelation follows from the divergence constraint (Thiffeault 2002, section 5.2).
Usage: python curvature_and_stretching.py [points]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import lagderiv as ld

count = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000
points = np.random.default_rng(0).uniform(0, 1, (count, 2))
result = ld.compute(ld.flows.sine_flow(), points, 8, fields=["log_stretch", "curvature"])
log_stretch, log_curvature = result.log_stretch[:, 0], np.log(result.curvature[:, 1])
print(f"Correlation of log curvature with log stretching: {np.corrcoef(log_curvature, log_stretch)[0, 1]:.2f}")

(line,) = ld.tangent_curves(result, [[0.3, 0.6]], length=1.5)
figure, (cloud, along) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
cloud.plot(log_curvature, log_stretch, ".", markersize=1, alpha=0.4)
cloud.set(xlabel="log curvature of the contracting direction", ylabel=r"log $\Lambda_1$", title="Sine flow, 8 periods")
along.plot(line.distance, line.log_stretch[:, 0], label=r"log $\Lambda_1$")
along.plot(line.distance, np.log(line.curvature), label="log curvature")
along.set(xlabel="distance", title="Along one shrink line")
along.legend()
figure.savefig("curvature_and_stretching.png", dpi=140)
