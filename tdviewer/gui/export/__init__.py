"""Getting things out of the window: volumes, models, workspaces, pictures, figures and tables."""
