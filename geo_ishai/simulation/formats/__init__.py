"""Writers that put simulated data into the file formats of real imagery, cloud masks and forecasts."""
