"""A tracker that keeps identities through groups that merge and split (Marques, Jorge, Abrantes and Lemos)."""
