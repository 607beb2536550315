"""The formats that scans and arrays come in."""
