"""Reading text and CSV as people save them, and writing outputs safely."""
