"""The column type, its levels, thermodynamics, vertical interpolation and indices."""
