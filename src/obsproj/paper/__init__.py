"""The three studies of the paper, their extensions and their plots (extra ``paper``)."""
