"""The point at which rational fits are normalised and their pencils inverted."""

from pmor_dist.numerics.band import Band


def anchor_of(band: Band, *, real: bool) -> complex:
    """A point on the side of the band where no pole is expected, about as far away as the band is long."""
    middle = float(band.frequencies(0.5))
    # The odd factors keep it off the round numbers at which made-up models have their poles.
    reach = middle * 1.037 if band.log else (band.high - band.low) * 0.537
    if band.oscillatory:
        return complex(abs(band.factor) * (max(reach, abs(middle)) if real else reach + 1j * middle))
    if real:
        return complex(-reach if band.log else band.low - reach)
    return complex(middle + 1j * reach)
