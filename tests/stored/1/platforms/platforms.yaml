Sat-1: {instrument: mviri, nwc_id: SAT1, aliases: [First]}
