"""Regression for recurrent events and gap times."""
