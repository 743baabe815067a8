"""Restoration through ties: what each tie can carry, and whether a plan's transfers pass."""
