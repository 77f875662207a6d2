"""
The lightest beam, with CalculiX
================================

A stepped aluminium cantilever carries 300 N at its tip, which may deflect by at most 20 mm. How
deep should its two halves be? This needs the program ``ccx`` (on Debian, the package
``calculix-ccx``).
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from sksrfe import ActiveSampler, Command, Optimum

nodes = "\n".join(f"{i + 1}, {50.0 * i}, 0, 0" for i in range(17))
elements = "\n".join(f"{i + 1}, {2 * i + 1}, {2 * i + 2}, {2 * i + 3}" for i in range(8))
DECK = f"""*NODE
{nodes}
*ELEMENT, TYPE=B32R, ELSET=BEAM
{elements}
*ELSET, ELSET=ROOT, GENERATE
1, 4
*ELSET, ELSET=TIP, GENERATE
5, 8
*NSET, NSET=END
17
*MATERIAL, NAME=METAL
*ELASTIC
70000, 0.3
*BEAM SECTION, ELSET=ROOT, MATERIAL=METAL, SECTION=RECT
20, $root
0, 0, 1
*BEAM SECTION, ELSET=TIP, MATERIAL=METAL, SECTION=RECT
20, $tip
0, 0, 1
*BOUNDARY
1, 1, 6
*STEP
*STATIC
*CLOAD
17, 2, 300
*NODE PRINT, NSET=END
U
*EL PRINT, ELSET=BEAM, TOTALS=ONLY
EVOL
*END STEP
"""
READ = {
    "volume": ("beam.dat", r"total volume.*\s+(\S+)"),
    "deflection": ("beam.dat", r"displacements.*\s+17\s+\S+\s+(\S+)"),
}

goal = Optimum(minimize="volume", limits={"deflection": (None, 20)})
with tempfile.TemporaryDirectory() as folder:
    deck = Path(folder, "beam.inp")
    deck.write_text(DECK)
    solver = Command(["ccx", "beam"], templates=[deck], read=READ, folder=folder)
    sampler = ActiveSampler(None, solver, {"root": (15, 45), "tip": (10, 35)}, goal=goal)
    sampler.set_params(max_evaluations=20, batch_size=4, n_jobs=2, random_state=0).fit()
print(sampler.best_)

# %%
# The runs gather where a line of equal volume just touches the limit.

root, tip = np.meshgrid(np.linspace(15, 45, 60), np.linspace(10, 35, 60))
volume, deflection = sampler.predict(np.c_[root.ravel(), tip.ravel()]).T.reshape(2, 60, 60)
_, ax = plt.subplots(figsize=(5.5, 4.2), layout="constrained")
ax.contourf(root, tip, deflection, [20, np.inf], colors="mistyrose")
ax.clabel(ax.contour(root, tip, volume / 1000, colors="0.6", linewidths=0.8), fmt="%.0f cm³")
ax.plot(*sampler.X_.T, ".", color="0.2", label="runs")
ax.plot(*sampler.best_.x, "*", color="C0", markersize=14, label="best")
ax.fill([], [], color="mistyrose", label="deflects too far")
ax.set(xlabel="depth at the root (mm)", ylabel="depth at the tip (mm)")
ax.figure.legend(loc="outside upper center", ncols=3)
plt.show()
