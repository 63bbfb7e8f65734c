"""The studies of traffic and footfall that are made from a survey's events and tracks."""
