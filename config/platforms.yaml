# Satellites. A satellite's longitude is read from its files, so one entry serves every service it has flown.
#
# nwc_id     its name in NWC/GEO files
# wmo_id     WMO code table C-5, for BUFR
# aliases    other spellings; letter case and punctuation never matter
# reference  the platform whose forward-model fit is carried to this one's spectral response.
#            Several are joined by +, and the nearer in each channel counts for more. Shipped platforms without one
#            are fitted to CRTM directly.

Meteosat-2: {instrument: mviri, nwc_id: MET2, wmo_id: 59, reference: Meteosat-9}
Meteosat-3: {instrument: mviri, nwc_id: MET3, wmo_id: 50, reference: Meteosat-9}
Meteosat-4: {instrument: mviri, nwc_id: MET4, wmo_id: 51, reference: Meteosat-9}
Meteosat-5: {instrument: mviri, nwc_id: MET5, wmo_id: 52, reference: Meteosat-9}
Meteosat-6: {instrument: mviri, nwc_id: MET6, wmo_id: 53, reference: Meteosat-9}
Meteosat-7: {instrument: mviri, nwc_id: MET7, wmo_id: 54, reference: Meteosat-9}
Meteosat-8: {instrument: seviri, nwc_id: MSG1, wmo_id: 55, aliases: [MET8]}
Meteosat-9: {instrument: seviri, nwc_id: MSG2, wmo_id: 56, aliases: [MET9]}
Meteosat-10: {instrument: seviri, nwc_id: MSG3, wmo_id: 57, aliases: [MET10]}
Meteosat-11: {instrument: seviri, nwc_id: MSG4, wmo_id: 70, aliases: [MET11], reference: Meteosat-10}
Meteosat-12: {instrument: fci, nwc_id: MTI1, wmo_id: 71, aliases: [MTG-I1, MET12], reference: Meteosat-9 + Himawari-8}
GOES-R: {instrument: abi, nwc_id: GOESR}  # CRTM's generic ABI from before launch
GOES-16: {instrument: abi, nwc_id: GOES16, wmo_id: 270, aliases: [G16], reference: Himawari-8}
GOES-17: {instrument: abi, nwc_id: GOES17, wmo_id: 271, aliases: [G17], reference: Himawari-8}
GOES-18: {instrument: abi, nwc_id: GOES18, wmo_id: 272, aliases: [G18], reference: Himawari-8}
GOES-19: {instrument: abi, nwc_id: GOES19, wmo_id: 273, aliases: [G19], reference: Himawari-8}
Himawari-8: {instrument: ahi, nwc_id: HIMA08, wmo_id: 173, aliases: [H08]}
Himawari-9: {instrument: ahi, nwc_id: HIMA09, wmo_id: 174, aliases: [H09], reference: Himawari-8}
