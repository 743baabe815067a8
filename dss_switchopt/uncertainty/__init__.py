"""How a plan fares in good and bad years, and if the failure rates are not as given."""
