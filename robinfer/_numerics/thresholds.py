"""The thresholds that decide whether there is an estimate, which one, and which rows are listed.

The manual states those that decide a fit. What only limits an algorithm's effort stays beside it.

Sizes are lengths of the standardised coefficients, which are about the root mean square of the
linear predictor.
"""

# A descent that gets this far has diverged: every fitted probability is 0 or 1 long before.
DIVERGED_SIZE = 1e6

# A curvature that leaves the linear predictor a standard error over 1e5 holds nothing in place.
FLAT_INFORMATION = 1e-10

# A bounded loss can give up the rows that make the classes overlap and separate the rest. Such an
# explosion is this many times the size of maximum likelihood's fit, and gets a warning.
EXPLOSION_FACTOR = 10.0
# It estimates nothing, and is refused, if it leaves at most so many rows a coefficient...
UNCERTAIN_ROWS_PER_PARAM = 3
# ...with log-odds below this size, which is a probability of 1 in 22,000.
CERTAIN_LOG_ODDS = 10.0

# Two minima this close, relative to their size, differ by rounding alone.
SAME_MINIMUM = 1e-4

# With a looser tolerance a step towards infinity could pass for the last one.
LOOSEST_TOLERANCE = 1e-4

# A row whose weight is below a half counts as downweighted, and below a thousandth as rejected.
DOWNWEIGHTED = 0.5
REJECTED = 1e-3
# Leverage weights that reject more than this share are not screening outliers, and get a warning.
MANY_REJECTED = 0.25

# When over this share of refits has no estimate, the rest are a biased selection.
MANY_FAILURES = 0.1

# A cluster or row with over this share of the information in some direction is fitted so closely
# that a sandwich reports under a fifth of the variance there.
DOMINANT_UNIT = 0.9

# In outliers(), a deviance residual is never large below this size.
LARGE_RESIDUAL = 2.0
# A leverage point lies beyond this χ² level (Croux and Haesbroeck 2003).
LEVERAGE_LEVEL = 0.975
# Skew would put many rows there, so it is also among the most remote 1%, or so many rows.
MOST_REMOTE_ROWS = 10

# suspects() shares out its alpha. The cells have this share, and the outcomes the rest.
CELL_SHARE = 0.5
# Of the cells' level, this share is for odd combinations, and the rest for the variables' tails.
JOINT_SHARE = 0.4
# Of a tail's level, this share is for each of the two tests that only nines get.
NINES_SHARE = 0.05
# Of the outcomes' level, these are for one alone and for a set. Picking the worst rows flatters the
# fit without them, the more so the more are picked, and in small samples the chances come out a few
# times too low.
ALONE_SHARE, TOGETHER_SHARE = 0.4, 0.02

# Beyond a gap, over this share of the rows are a second mode, unless they are codes.
SECOND_MODE = 0.1
# A tail has at most so many codes, such as 997, 998 and 999.
MOST_CODES = 3
# Zeros in over this share of the rows mean "none".
STRUCTURAL_ZEROS = 0.2
# Nines that many rows share are a code from here. A heap at 99 is as likely a ceiling or a price.
LEAST_HEAPED = 999
# In a row that is listed anyway, a value beyond the others by this share of their range is too.
SECOND_LOOK = 0.5
# Combinations are judged on normal scores, which need so many distinct values and no larger heap...
LEAST_DISTINCT, LARGEST_HEAP = 10, 0.3
# ...and on their correlations, which need so many rows a variable.
ROWS_PER_VARIABLE = 10

# So many unlikely outcomes, where the model expects one, flatten the fit and are tried together.
MASKING_OUTCOMES = 5
# A fit rests on a few outcomes if without them a coefficient moves by this many standard errors.
DECISIVE_SHIFT = 2.0
# A set that is unlikely only together has at most so many, as the docstring of suspects() says.
MOST_TOGETHER = 4
# From this hat value a row has a coefficient to itself, and the others say nothing about it.
OWN_PARAMETER = 0.98

# The skew-aware weights. A value that over this share of the rows has is no outlier, and would
# hide the shape of the rest.
COMMON_SHARE = 0.3
# Nor does a value over this many median deviations out take part in fitting the shape.
WILD_DEVIATIONS = 50.0
# Up to three values this many times further out than all the rest are codes, however frequent.
ISOLATED = 15.0
# The scale is at least this many median deviations, so that a count's next value is not far out.
LEAST_SCALE = 0.5
# A weight falls from 1 to 0 between these normal scores: 1 value in 2,000, and 1 in 2 million.
FAR_SCORES = (3.5, 5.0)
# It also falls between these multiples of this quantile of the distances on its side of the median,
# which a standard lognormal passes 1 time in 400 and 1 in 1,600.
FAR_TAILS = (2.5, 4.0)
TAIL_LEVEL = 0.95
# On up to so many rows that length is at most this multiple of the side's root mean square
# distance, winsorised at this level: a normal value has half its weight 3.3 deviations out.
FEW_ROWS, SHORT_TAIL, WINSORISED_LEVEL = 150, 1.1, 0.9

# The default fit tests these shares of the rows, by certainty and by distance: a small group
# shows a few wrong rows, and a large one many.
CERTAIN_SHARES = (0.05, 0.12)
REMOTE_SHARES = (0.02, 0.06, 0.25)
# A group's weight falls from 1 to 0 between these z statistics; 1.8 is passed 1 time in 28.
DISAGREEMENT = (1.8, 3.0)
# No real model is exact, so a group may miss its probabilities by about this much however large
# it is, and by more in proportion as a coefficient's variance would grow without it.
TOLERATED_MISFIT = 0.025
