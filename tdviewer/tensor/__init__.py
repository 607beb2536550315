"""Tensor algebra: mode products, spectra, shrinkage, the Tucker value, and rank and noise estimates."""
