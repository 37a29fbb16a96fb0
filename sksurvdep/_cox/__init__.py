"""The shared base of the Cox-type estimators, CoxPH and MarginalCox."""
