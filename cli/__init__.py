"""The `dss-switchopt` command. It loads the numerical libraries only when it needs them."""
