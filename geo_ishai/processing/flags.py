"""The bit fields that say what was done for a pixel and how far to trust it."""

from geo_ishai.outputs.fields import BitField, Flag, bit, choices


def _inputs(position: int, kind: str) -> tuple[Flag, ...]:
    states = (f"all_{kind}_available", f"useful_{kind}_missing", f"mandatory_{kind}_missing")
    return choices(position, 2, *states)


CONDITIONS = BitField(
    "conditions",
    "Geophysical and processing conditions",
    (
        bit(0, "space"),
        *choices(1, 2, "night", "day", "twilight"),
        *choices(4, 2, "land", "sea", "coast"),
        *_inputs(8, "satellite_channels"),
        *_inputs(10, "NWP_fields"),
        *_inputs(12, "product_data"),
        *_inputs(14, "auxiliary_data"),
    ),
    zero_is_fill=True,
)

QUALITY = BitField(
    "quality", "Quality of the values", (bit(0, "nodata"), *choices(3, 3, "good", "questionable", "bad")), True
)

STATUS = BitField(
    "status_flag",
    "What was done, and why not",
    (
        bit(0, "cloud_free", "The mask calls the pixel clear."),
        bit(1, "processed", "It holds a result."),
        bit(2, "first_guess_applied", "The first-guess regression was applied."),
        bit(3, "iteration_1", "The physical step, which neighbours may share, ran at least once."),
        bit(4, "iteration_2", "At least twice."),
        bit(5, "iteration_3", "At least three times."),
        bit(6, "diverged", "No fit was found. iSHAI then gives its first guess, and GII nothing."),
        bit(7, "out_of_iterations", "The limit came before convergence. iSHAI gives its best step, and GII nothing."),
        bit(8, "outside_nwp_domain", "The forecast does not cover this clear pixel."),
        bit(9, "beyond_zenith_limit", "Past `MAX_ZENITH`."),
        bit(10, "channel_missing", "A channel has a gap here."),
        bit(11, "dust_or_snow", "Free of cloud, but excluded for dust, ash, snow or ice."),
        bit(12, "high_zenith", "Past 63 degrees, where the forward model is extrapolated."),
        bit(13, "poor_fit", "The result misses the observations by more than twice their error."),
        bit(
            14, "unlikely_value", "Skin far colder than the background, as under missed cloud, or a value out of range."
        ),
        bit(15, "ozone_over_cloud", "GII only: ozone alone was sought, over cloud. `processed` says if it was found."),
    ),
)

CAUTION = BitField(
    "caution_flag",
    "What made the retrieval harder",
    (
        bit(0, "beside_cloud", "The FOR has pixels within two of cloud."),
        bit(1, "observed_near_by", "All its pixels are, so the nearest further from cloud were observed instead."),
        bit(2, "enclosed_by_cloud", "All its pixels are, and there were no others near by."),
        bit(3, "thin_cloud", "Cirrus that the mask missed is more likely than not. Its estimate was taken out."),
        bit(4, "doubtful_surface", "The forecast's skin may be another surface's: a coast, lake, ice or mountain."),
        bit(5, "fewer_channels", "Retrieved without a channel, with `MISSING_CHANNELS CONTINUE`."),
        bit(6, "ozone_not_retrieved", "Ozone is missing, or in GII that of a first guess which was accepted."),
    ),
)
