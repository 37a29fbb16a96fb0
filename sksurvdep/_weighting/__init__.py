"""Who stands in for whom: censoring and missing-cause weighters."""
