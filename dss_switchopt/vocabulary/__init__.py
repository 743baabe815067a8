"""The words that every layer shares: devices, options and plans. None of it loads numpy."""
