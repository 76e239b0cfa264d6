"""The problem files that a user lists in the config."""
