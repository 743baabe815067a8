"""Feeder tables: one row a section, in a CSV file or a workbook."""
