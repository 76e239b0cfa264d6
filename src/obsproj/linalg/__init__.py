"""Linear algebra on plain arrays: products, tall SVDs, triangular roots and bases."""
