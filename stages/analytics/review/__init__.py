"""What a person should check in a count, and the corrections that they then make."""
