"""The studies of traffic and footfall that are made from a count's events and tracks."""
