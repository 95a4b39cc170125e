"""Gives a label to each post that has only text. docs/text.md is the manual."""

from crowdshift.producers.text.labeller import make_labeller

__all__ = ["make_labeller"]
