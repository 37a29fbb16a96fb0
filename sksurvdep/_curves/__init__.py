"""One-sample curves."""
