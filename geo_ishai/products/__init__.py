"""One pipeline each for iSHAI, GII and FTH, and the tables of their fields."""
