"""The report's figures.

A function that draws one returns a `Sheet`, or None if the study has nothing of the kind to show.
"""
