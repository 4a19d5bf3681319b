# corrected = offset + slope * observed, in K. error is the square root of E's diagonal over sea.
bias_format: 1
platform: GOES-16
channels:
  C08: {offset: -0.799033, slope: 1.0, error: 0.2}
  C09: {offset: -3.9e-05, slope: 1.0, error: 0.2}
  C10: {offset: 0.003681, slope: 1.0, error: 0.2}
  C12: {offset: 0.003257, slope: 1.0, error: 0.2}
  C13: {offset: 0.002135, slope: 1.0, error: 0.2}
  C14: {offset: 0.000505, slope: 1.0, error: 0.2}
  C15: {offset: -0.004948, slope: 1.0, error: 0.2}
  C16: {offset: 0.999756, slope: 1.0, error: 0.2}
provenance:
  profiles: 1 simulated slot of GOES-16 at 2022-10-11T01:00:00Z
  simulated_from: analyses
  forward_model: built-in model, CO2 418.3 ppmv, coefficients GOES-16.nc sha256:544f1e868c157b329139c584e9dc5485b4628ce72455fb44d2aff8ee3463b04b
  clear_sea_fors: 266
  rejected_fors: 20
  mean_departure: {C08: 0.799, C09: 0.0, C10: -0.004, C12: -0.003, C13: -0.002, C14: -0.001,
    C15: 0.005, C16: -1.0}
  spread: {C08: 0.039, C09: 0.038, C10: 0.038, C12: 0.038, C13: 0.038, C14: 0.035,
    C15: 0.036, C16: 0.069}
