"""The sketches' tuned numbers. Those without a derivation were tuned on heads at ranks 5 to 80, for the least
time at an error within 0.2 % of HOOI's.
"""

ROUNDING = 2e-6  # the share of a fibre's energy that float32 cannot account for
INNER_MODE_COST = 1.25  # a product along an inner mode is so much slower than along an outer one

# Binning
LONGEST_BINNED_MODE = 1024  # a longer mode's eigenproblem outweighs what bins save
PROBED_ENTRIES = 1500  # enough pairs of neighbours to tell smooth data from rough
ALIKE_SLICES = 3  # so many neighbouring slices give a factor little more than one does
BINNED_FIBRES_PER_RANK, ENOUGH_BINNED_FIBRES = 45, 1400  # with fewer, the weakest directions come out wrong
ABOVE_FLOOR, CLIFF = 1.3, 3.0  # times the noise floor's energy: a direction that is seen, and one on a cliff
WORTH_A_LOOK, WORTH_A_CROP = 0.75, 0.6  # shares of the entries under which a read, and a copy, repay

# Verifying a binned factor
CHECKED_FIBRES = 256  # drawn by what each lost, so many show any direction that matters
POWER_STEPS = 8  # enough for a singular value that stands out, and no other counts
OUT_OF_ORDER = 1.5  # on heads, no oversampled direction holds over 1.15 times the weakest one kept
# What one direction of the truncated part may hold, in energies of the weakest one kept. A head loses fine
# detail of up to three, so the second bound holds while that is a small share of all that was lost.
ALWAYS_ALLOWED, ALLOWED_IF_SPREAD, SPREAD_SHARE = 2.0, 5.0, 0.12

# Verifying any sketch, by its residual
RESIDUAL_FIBRES = 80  # of each mode: their 3000 pairs show how alike they are
FEW_DIRECTIONS = 14  # a head's residual at rank 10 spreads over 30 or more, and a corrupt slice's over one
BADLY_FITTED = 0.15  # of those directions' energy is left out. Of a corrupt slice, a third or more is

# Sampling
LEAST_SAMPLED_FIBRES, SAMPLED_FIBRES_PER_RANK = 2000, 100  # a Gram matrix good to a few per cent
FLAT_TAIL = 2.0  # a first truncated value within so many times the mean of the rest is noise
TELLING_LOSS = 1 / 30  # of the weakest direction's energy: a fibre that lost more may hold a missed signal
MOST_CORES_FETCHED = 10  # out of core, a projection larger than this is not worth saving a pass for

# Subspace iteration
LEAST_ITERATED_SIZE, MOST_ITERATED_SHARE = 100, 1 / 1.9  # beyond either, a whole eigenproblem is as quick
ITERATED_OVERSAMPLING = 12  # and a quarter of the vectors wanted
MOST_ROUNDS = 3  # a spectrum that needs more falls too slowly to gain from iteration
LEAST_SQUARE = 1e-9  # of the trace: vectors any weaker would not come out orthogonal
LEVEL = 1.3  # among values within this of the last, any choice of vectors is as good as another
MISSED_SHARE = 6e-4  # of the energy that is truncated anyway, which adds 0.03 % to the error
