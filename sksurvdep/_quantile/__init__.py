"""Quantile regression for censored times."""
