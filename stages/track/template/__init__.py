"""This package holds the `template` tracker (Jacobs, Dixon and Pless)."""
