"""Decodes many JSON events at once, with the results of `parse_event`."""
