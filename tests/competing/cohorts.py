"""The data sets of reference.R, and what R made of them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import sksurvdep as sd

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())
COHORTS = ("mgus2", "transplant", "pbc")


def cohort(name):
    """Return the covariates, the target and the groups."""
    data = getattr(sd.datasets, f"load_{name}")()
    d = data.frame
    if name == "mgus2":
        return data.data, data.target, d["sex"]
    if name == "pbc":
        X = pd.DataFrame({"age": d["age"], "log_bili": np.log(d["bili"]), "albumin": d["albumin"]})
        return X, data.target, d["edema"]
    X = pd.DataFrame({"age": d["age"], "type_o": d["abo"] == "O", "year": d["year"] - 1995})
    known = d["age"].notna().to_numpy()
    return X[known], data.target[known], d["abo"][known]
