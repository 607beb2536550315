"""The drawer's pages for a series."""
