"""What all readers of files share: rows, the user's layout, messages and scratch space."""
