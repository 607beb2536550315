"""Bytes on a disk: safe writing, compressed streams, archives and CSV."""
