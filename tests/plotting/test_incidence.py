import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import sksurvdep as sd
from sksurvdep.plotting import CumulativeIncidenceDisplay

TIMES = [0, 30, 400]


@pytest.fixture(scope="module")
def data():
    return sd.datasets.load_transplant(return_X_y=True)


def test_a_panel_for_each_cause_and_a_step_curve_for_each_group(data):
    model, axes = sd.AalenJohansen(by="male").fit(*data), Figure().subplots(1, 3)
    display = CumulativeIncidenceDisplay.from_estimator(model, times=TIMES, ax=axes)
    drawn = [[line.get_ydata() for line in ax.lines] for ax in axes]
    assert_allclose(np.swapaxes(drawn, 0, 1), model.predict_cumulative_incidence(None, TIMES))
    assert [ax.get_title() for ax in axes] == ["Cause 1", "Cause 2", "Cause 3"]
    assert len(display.bands_) == 6 and display.lines_[0].get_drawstyle() == "steps-post"


def test_a_model_beside_the_nonparametric_curves_of_its_cause(data):
    X, y, ax = data[0][["male"]], data[1], Figure().subplots()
    models = {"data": sd.AalenJohansen(by="male"), "model": sd.FineGray(cause=2)}
    fits, rows = {k: m.fit(X, y) for k, m in models.items()}, pd.DataFrame({"male": [0, 1]})
    display = CumulativeIncidenceDisplay.from_estimator(fits, rows, times=TIMES, cause=2, ax=ax)
    assert len(ax.lines) == 4 and ax.get_ylabel().endswith("Cause 2")
    expected = fits["model"].predict_cumulative_incidence(rows, TIMES)
    assert_allclose([line.get_ydata() for line in display.lines_[2:]], expected)
    with pytest.raises(ValueError, match="The causes are 2"):
        CumulativeIncidenceDisplay.from_estimator(fits, rows, cause=1, ax=ax)


def test_stacked_causes_reach_the_chance_of_any_failure(data):
    model, ax = sd.AalenJohansen().fit(*data), Figure().subplots()
    display = CumulativeIncidenceDisplay.from_estimator(model, times=TIMES, stacked=True, ax=ax)
    top = display.bands_[-1].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx(1 - model.predict_survival_function(None, 400).item())
