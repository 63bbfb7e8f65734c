"""The review of a count: what a person should check, and the corrections that they then make."""
