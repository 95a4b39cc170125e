"""The container of every stored format, crash-safe files, and spare memory."""
