"""The paper's experiments. They return numbers; only `figure` draws."""
