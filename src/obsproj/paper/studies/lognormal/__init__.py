"""A log-normal field observed at scattered points (sections 5.1 to 5.4, figures 8 to 11)."""
