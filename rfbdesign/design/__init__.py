"""Recipes that turn constants into a `Design`."""
