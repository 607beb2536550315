"""Cheap subspaces of a large tensor, for a solver to iterate in."""
