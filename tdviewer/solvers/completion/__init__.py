"""Unknown entries and gross errors: imputation, and settings chosen on held-out entries."""
