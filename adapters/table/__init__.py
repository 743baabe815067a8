"""Feeder tables: one CSV row a section."""
