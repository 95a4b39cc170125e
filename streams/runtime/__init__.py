"""What the runtimes in `local` and `kafka` share."""
