"""The mean and covariances of the model output, which are all that a projection needs."""
