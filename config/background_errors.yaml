# Smooth models of background error. Training blends them with the errors that it measures, because any sample is
# limited in season and region, and says little of the stratosphere.
#
# sigma        one standard deviation by pressure in hPa, interpolated in ln p: K, or natural-log units for the gases
# length       in ln p, likewise by pressure: the correlation of levels that are d lengths apart is (1 + d) exp(-d)
# skin         one standard deviation in K

# A 12 h forecast. Humidity follows the published size of the Met Office's 1D-Var errors; temperature is a little
# larger than its 0.4-0.6 K, to suit lesser models; land skin errors are large by day. The lengths are read off the
# correlations of real WRF forecast errors. Ozone is an assumption.
forecast:
  temperature:
    sigma: {1: 2.5, 30: 1.2, 200: 0.9, 400: 0.6, 700: 0.6, 1000: 1.0}
    length: {300: 0.085, 500: 0.075, 700: 0.055}
  log_humidity:
    sigma: {50: 0.05, 100: 0.15, 200: 0.4, 300: 0.55, 500: 0.5, 700: 0.35, 850: 0.25, 1000: 0.1}
    length: {300: 0.1, 500: 0.08, 700: 0.055}
  log_ozone:
    sigma: {10: 0.06, 40: 0.1, 100: 0.2, 250: 0.3, 500: 0.2}
    length: {500: 0.4}
  skin: {sea: 1.3, land: 5.0}

# The zonal climatology, which knows nothing of the day's weather. All are assumptions.
climatology:
  temperature:
    sigma: {1: 8.0, 30: 4.0, 200: 4.0, 300: 3.5, 700: 4.0, 1000: 5.0}
    length: {500: 0.25}
  log_humidity:
    sigma: {50: 0.15, 100: 0.3, 200: 0.6, 300: 0.8, 500: 0.9, 700: 0.8, 850: 0.55, 1000: 0.35}
    length: {500: 0.15}
  log_ozone:
    sigma: {10: 0.1, 40: 0.13, 100: 0.3, 250: 0.5, 500: 0.3}
    length: {500: 0.5}
  skin: {sea: 3.0, land: 10.0}
