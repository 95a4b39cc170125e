"""Detects changes in a graph: in how newcomers link, in sampled degrees, and in mean degree."""
