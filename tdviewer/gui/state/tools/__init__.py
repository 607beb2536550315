"""The state of the tools: what each knows, and what a workspace keeps of it."""
