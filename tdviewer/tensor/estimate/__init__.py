"""What is read off the data or a model: the noise, the ranks, the foreground and the quality."""
