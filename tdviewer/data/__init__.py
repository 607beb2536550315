"""Volumes and their geometry: reading, writing, synthetic tensors, noise and damage."""
