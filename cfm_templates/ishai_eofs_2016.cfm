# iSHAI with the 2 + 3 + 1 EOFs of NWC/GEO 2016, for comparison.
# Keywords that are left out have their defaults; `geo-ishai doctor SLOT REGION MODEL` prints them all.

TEMPERATURE_EOFS        2             # that the physical step adjusts
HUMIDITY_EOFS           3             # likewise; skin temperature is always adjusted
PRIOR                   FIRST_GUESS   # as specified: the physical step corrects the regression's result
# FIRST_GUESS           BACKGROUND    # leaves out the regression, which has more EOFs of its own
