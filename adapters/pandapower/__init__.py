"""pandapower nets, in memory or as JSON files. Elements are named "table.index"."""
