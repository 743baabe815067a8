"""What a study returns, and the forms that it takes: document, tables, graph and map."""
