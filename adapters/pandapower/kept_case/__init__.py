"""The quick route: the net is converted once, and each switching case is solved on that."""
