"""What the window knows, and a plain method for everything that a user can do to it."""
