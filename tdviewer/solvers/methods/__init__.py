"""The algorithms, a file or a folder each. `solvers.catalogue` lists them."""
