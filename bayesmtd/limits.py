"""Size limits, each checked before the allocation that it guards. docs/limits.md states them."""

MAX_STATES = 256
# Different values past which a column that holds a fraction is taken as continuous.
MAX_FRACTIONAL_STATES = 20
MAX_LAG = 100_000
# Parameters of a model that needs an optimiser or NUTS.
MAX_PARAMETERS = 1_000_000
# Draws times parameters, or draws times observations, in one array: 2.2 GB of floats, which hold the default
# draws of an MTD of the most states.
MAX_STORED_VALUES = 270_000_000
# Draws times observations up to which `fit.idata` holds the pointwise log-likelihood: 400 MB.
MAX_LOGLIK_VALUES = 50_000_000
# Observations up to which results hold one value for each.
MAX_POINTWISE_OBSERVATIONS = 5_000_000
# Rows that skipped time steps may add to the data.
MAX_GAP_ROWS = 10_000_000
# Time steps that run lengths, spells, a grid or the gaps of a wide table may expand to.
MAX_EXPANDED_ROWS = 20_000_000
# Free parameters up to which standard errors are computed from the information matrix.
MAX_INFORMATION_SIZE = 2_000
# Parameters of a model with signed weights, whose optimiser works on dense matrices.
MAX_SIGNED_PARAMETERS = 1_000
# Histories of the expanded chain up to which a forecast is exact, and up to which it has a stationary law.
MAX_FORECAST_HISTORIES = 4_096
MAX_STATIONARY_HISTORIES = 1_024
# Unknowns in the linear system for the lagged joint distributions.
MAX_JOINT_UNKNOWNS = 4_000
# Joint states of the missing values within one window, up to which they are summed out exactly.
MAX_JOINT_MISSING_STATES = 4_096
# Arithmetic steps of the sampler that takes over from there: a few minutes.
MAX_SMOOTHING_STEPS = 50_000_000_000
# Lags of a model of numbers, and the parameters of any model that needs a global search.
MAX_NUMERIC_LAGS = 200
MAX_SEARCH_PARAMETERS = 1_000
# The largest lag of such a model up to which stationarity and autocorrelations are computed.
MAX_LONG_RUN_LAG = 1_000
# The size of a measurement, whose square must be a float; and of a count, whose log factorial must keep 7 decimals.
MAX_MAGNITUDE = 1e100
MAX_COUNT = 10_000_000
# Joint states of a hidden chain: its number of values to the power of its order.
MAX_HIDDEN_STATES = 4_096
# Simulated steps in one forecast or long-run summary of a latent process: a few minutes.
MAX_LATENT_STEPS = 2_000_000_000
MAX_SIMULATED_SITES = 10_000_000
# A formula's characters, the depth of its brackets, its terms once multiplied out, and the products on the way there.
MAX_FORMULA_LENGTH = 20_000
MAX_FORMULA_DEPTH = 32
MAX_FORMULA_TERMS = 1_000
MAX_FORMULA_PRODUCTS = 100_000
# Lower terms that one crossing of levels implies. The time to code them grows with the cube of their number.
MAX_FORMULA_IMPLIED_TERMS = 256
# A power of terms, or the degree of a polynomial or a spline.
MAX_FORMULA_DEGREE = 100
# Columns of numbers that a formula makes, and so the degrees of freedom of a spline.
MAX_FORMULA_COLUMNS = 1_000
# Values that a loop over blocks of draws or patterns holds at once.
BLOCK_VALUES = 4_000_000
