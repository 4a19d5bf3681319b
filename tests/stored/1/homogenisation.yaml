geo_ishai_format: FTH homogenisation
geo_ishai_format_version: 1
breaks:
- from: '2020-03-01T00:00:00Z'
  slope: 0.952679
  offset: 9.97855
  platforms: [GOES-16]
  note: 'before: GOES-16, 1 slots, 614 pixels: observed = 1.0143 x simulated -3.966 K, scatter 0.01 K; after: GOES-16, 1 slots,
    614 pixels: observed = 1.0647 x simulated -14.637 K, scatter 0.01 K'
