"""The sentences and the tables of each subject. Each table is declared here, and only once."""
