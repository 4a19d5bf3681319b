"""Running products for a service: one slot, many slots, and the check of a set-up."""
