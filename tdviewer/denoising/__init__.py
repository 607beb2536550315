"""Denoising by small Tucker models, block by block. `stages` has the recipe, and `block_filter` the model."""
