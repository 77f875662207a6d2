"""
A beam in CalculiX
==================

A stepped cantilever has a load at its tip, and deflects far. CalculiX writes its results
to a file, even if it stops short of the full load. So ``read`` is a function that checks the load
first. This needs the program ``ccx`` (on Debian, the package ``calculix-ccx``).

CalculiX reads only the first 20 characters of a number, and silently drops the rest. A placeholder
such as ``${load:20}`` keeps the number within that width.
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from scipy import stats

from sksrfe import ActiveSampler, Command, HistoryDisplay, SensitivityDisplay

nodes = "\n".join(f"{i + 1}, {50.0 * i}, 0, 0" for i in range(17))
elements = "\n".join(f"{i + 1}, {2 * i + 1}, {2 * i + 2}, {2 * i + 3}" for i in range(8))
DECK = f"""*NODE
{nodes}
*ELEMENT, TYPE=B32R
{elements}
*ELSET, ELSET=ROOT, GENERATE
1, 4
*ELSET, ELSET=TIP, GENERATE
5, 8
*NSET, NSET=END
17
*MATERIAL, NAME=METAL
*ELASTIC
${{modulus:20}}, 0.3
*BEAM SECTION, ELSET=ROOT, MATERIAL=METAL, SECTION=RECT
20, ${{root:20}}
0, 0, 1
*BEAM SECTION, ELSET=TIP, MATERIAL=METAL, SECTION=RECT
20, ${{tip:20}}
0, 0, 1
*BOUNDARY
1, 1, 6
*STEP, NLGEOM
*STATIC
0.5, 1
*CLOAD
17, 2, ${{load:20}}
*NODE PRINT, NSET=END
U
*END STEP
"""


def read(folder):
    time, last = (folder / "beam.dat").read_text().rsplit("time", 1)[1].split(maxsplit=1)
    if float(time) < 1:
        raise ValueError("the load was not reached")
    return {"deflection": float(last.split()[2])}


with tempfile.TemporaryDirectory() as folder:
    Path(folder, "beam.inp").write_text(DECK)
    solver = Command(
        ["ccx", "beam"], templates=[Path(folder, "beam.inp")], read=read, folder=folder
    )
    inputs = {
        "root": (14, 24),
        "tip": (8, 14),
        "load": (100, 400),
        "modulus": stats.lognorm(0.05, scale=70_000),
    }
    sampler = ActiveSampler(None, solver, inputs, max_evaluations=40, n_jobs=2, random_state=0)
    sampler.fit()
    point = {"root": 18, "tip": 10, "load": 300, "modulus": 70_000}
    print(solver(**point), sampler.predict(point))

# %%
# The error falls round by round, and the load matters most.

_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
HistoryDisplay.from_estimator(sampler, ax=left)
SensitivityDisplay.from_estimator(sampler, ax=right)
plt.show()
