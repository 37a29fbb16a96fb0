"""Resampling, sensitivity analysis and hypothesis tests."""
