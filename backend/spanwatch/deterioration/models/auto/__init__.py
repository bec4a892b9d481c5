"""The model that chooses its own form, covariates and period."""
