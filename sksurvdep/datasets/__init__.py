"""Public clinical data sets, and simulators of the papers' designs."""

from .._exports import lazy_exports

__getattr__, __all__ = lazy_exports(
    globals(),
    {
        "_trials": "load_bladder load_cgd load_colon load_diabetic load_ribavirin",
        "_cohorts": "load_mgus2 load_pbc load_transplant",
        "_marginal": "make_bivariate_exponential make_dependent_censoring make_recurrent_gaps",
        "_missing_causes": "make_missing_causes",
        "_random_signs": "make_random_signs",
        "_quantile": "make_dependent_quantiles",
        "_bivariate": "make_paired_times make_successive_gaps",
    },
)
