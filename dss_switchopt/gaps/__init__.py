"""Notices what a model lacks, and gives for each gap the rule that would supply it."""
