"""Arrays in, arrays out: the numerical core, which knows nothing of pandas or scikit-learn."""
