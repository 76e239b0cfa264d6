"""Linear algebra on plain arrays: products, tall SVDs, roots of Gram matrices, and bases."""
