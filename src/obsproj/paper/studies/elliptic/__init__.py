"""Three conductivities from a diffusion field (section 5.5, figures 12 to 16)."""
