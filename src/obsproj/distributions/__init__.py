"""The Gaussian distribution, the forms of its covariance, and other priors."""
