"""The spectra of the modes, each with a rank line to drag."""
