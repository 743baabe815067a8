"""From the network that an adapter read to a feeder tree with its rates and sites."""
