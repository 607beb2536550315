"""Tensors larger than memory, read block by block on Dask."""
