"""Saved workspaces and models: the format, finding the source again, and opening them. Loads no Qt."""
