"""What every layer needs: type aliases, input checks, labels and the .npz archive."""
