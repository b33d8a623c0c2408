"""The thresholds that several parts of this sampler share."""

NO_MASS = 40.0  # nothing matters that lies this many nats below the bulk
# The share of the mass that exploration may miss: by default, and when only a rough log Z is
# wanted. The smallest run has error bars of about twice the latter, so more than that flags a run.
TOLERANCE, LOOSEST_TOLERANCE = 0.001, 0.005
TAIL_SHARE = 0.02  # less of the mass than this is a tail, and more belongs to the bulk
RARE_WEIGHT = 200.0  # a point with this many times the mean weight is too seldom drawn to count
WORTHWHILE_GAIN = 0.05  # in mean log density; a smaller gain saves under a tenth of the draws
FEWEST_POINTS = 4  # fewer independent points than this prove nothing
BATCH_NUMBERS = 2**16  # large arrays are made in pieces of this many numbers, which fit a cache
HALVINGS = 30  # a bisection gives up after this many, by when it has gained nine digits
