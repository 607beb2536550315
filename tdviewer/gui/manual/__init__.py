"""The manual that Help opens: the Markdown of docs/, shown by Qt, so that nothing has to be built."""
