"""What a study returns, and the forms that it takes: document, tables, map and report."""
