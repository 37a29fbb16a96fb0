"""Use an install that has no extras: every public name, every data set, a fit, and a plot."""

import importlib.util
from pathlib import Path

import sksurvdep as sd

package = Path(sd.__file__).parent
assert "site-packages" in package.parts and (package / "py.typed").exists()
assert importlib.util.find_spec("matplotlib") is None

for module in (sd, sd.datasets, sd.metrics, sd.plotting):
    for name in module.__all__:
        getattr(module, name)
for name in sd.datasets.__all__:
    if name.startswith("load_"):
        data = getattr(sd.datasets, name)()
        assert len(data.data) == len(data.target) > 0 and data.DESCR

model = sd.MarginalCox().fit(*sd.datasets.load_bladder(return_X_y=True))
try:
    sd.plotting.ForestDisplay.from_estimator(model)
except ImportError as error:
    assert "[plot]" in str(error), error
else:
    raise AssertionError("A plot was drawn without matplotlib.")
