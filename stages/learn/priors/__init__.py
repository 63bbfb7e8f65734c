"""The motion priors."""
