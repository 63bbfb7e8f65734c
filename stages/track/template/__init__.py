"""`track --method template` (Jacobs, Dixon and Pless)."""
