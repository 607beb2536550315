"""The threads that the kernels share their work among."""
