"""Documents as people read them: pages of sections, for the terminal, the report and the files."""
