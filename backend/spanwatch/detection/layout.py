"""Where each number stands in the detector's three vectors. The places are part of the stored format."""

from spanwatch.detection.spectrum import BAND_COUNT

MOST_MODES = 6

# Terms: a record's circumstances, each against the baseline's.
CONSTANT, WARMING, FROST, SIZE, TERM_COUNT = range(5)

# Values: what is measured. The modes and their common shift are in percent, the rest in decibels.
# A mode's sharpness falls as its damping rises; one value stands for all modes.
BANDS = slice(0, BAND_COUNT)
MODES = slice(BANDS.stop, BANDS.stop + MOST_MODES)
SHARPNESS, COMMON, AMPLITUDE, VALUE_COUNT = range(MODES.stop, MODES.stop + 4)
MODAL = slice(MODES.start, AMPLITUDE)

# Signs: what is tested, in standard deviations. First a new peak in each band and a fall in each other
# value, at that value's own place; then a rise in each of those; last, a change in the spectrum's shape.
RISE = VALUE_COUNT - BAND_COUNT
RISES = slice(VALUE_COUNT, VALUE_COUNT + RISE)
SHAPE, SIGN_COUNT = RISES.stop, RISES.stop + 1
