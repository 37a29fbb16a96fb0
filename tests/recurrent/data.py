"""The data and stored results that these tests share."""

import json
from pathlib import Path

import sksurvdep as sd

R = json.loads(Path(__file__).with_name("survival.json").read_text())
JAGS = json.loads(Path(__file__).with_name("jags.json").read_text())


def bladder():
    return sd.datasets.load_bladder(return_X_y=True)


def cgd(form="recurrent", columns=("interferon", "age")):
    """Return cgd with one row for each span ("interval") or each subject."""
    X, y = sd.datasets.load_cgd(return_X_y=True)
    X = X[list(columns)]
    if form == "interval":
        return X, y
    return sd.from_long(
        sd.to_long(X, y, "pwp_total"), subject="subject", time="stop", event="event"
    )
