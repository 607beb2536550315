"""The formats that scans and arrays come in: a file each, and a row each in `catalogue`."""
