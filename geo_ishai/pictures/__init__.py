"""Maps, animations, soundings and cross-sections, drawn from the files that the products write."""
