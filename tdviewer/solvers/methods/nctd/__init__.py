"""NCTD."""
