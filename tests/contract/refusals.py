"""What each case of `validation.cases` supports, and what it refuses and why.

A case supports every call of the lists below, unless a rule names it. These are promises, so they are written by hand:
nothing here may ask a model what it can do.
"""

from fnmatch import filter as matching

from validation.cases import CASES


def words(text):
    return set(text.split())


JOURNEYS = words("absorption occupancy passage_time removal_effect")
LONG_RUN = words("autocorrelation joint stationarity stationary")
HOLD_COVARIATES = (JOURNEYS | LONG_RUN | {"transition_table"}) - {"occupancy"}
FUTURE = words("forecast forecast_paths occupancy plots.forecast plots.occupancy")
MATRICES = words("plots.network plots.transition")
SHARES = words("responsibilities segments plots.segments")

OF_A_PROCESS = (JOURNEYS | LONG_RUN) | words(
    """forecast forecast_paths hidden_path hidden_states model one_step pit portmanteau residuals transition_at
    transition_table"""
)
_ON_DATA = OF_A_PROCESS | words("influence membership missing_states n_obs responsibilities score segments settings")
OF_AN_ESTIMATE = _ON_DATA | words(
    "aic aic_full bic bic_full converged dimension goodness_of_fit loglik method n_params params summary wald"
)
OF_A_FIT = _ON_DATA | words(
    """check condition_on data diagnostics evidence idata lag_importance lfo loo map mle posterior_predictive report
    save summary waic"""
)
PICTURES = {
    f"plots.{name}"
    for name in words(
        """calibration clusters covariate forecast hidden_states influence lag_weights network occupancy
        predictive_check rose segments transition"""
    )
}


def kind(patterns):
    found = [matching(CASES, pattern) for pattern in patterns.split()]
    assert all(found), f"one of these names no case: {patterns}"
    return set().union(*found)


ALL = kind("*")
DIRECTIONS = kind("circularmtd*")
NUMBERS = DIRECTIONS | kind(
    """gmtd* mar mar-* hmtd* stationarygaussianmtd* poissonmtd* negativebinomialmtd* countmtd* copulamtd* mixture*
    ldarma-tobit clusters-counts"""
)
STATES = ALL - NUMBERS

LATENT = kind("ldarma*")
CLUSTERS = kind("clusters*")
HIDDEN = kind("hmm* dcmm* movingaveragemtd* hmtd-switching mar-switching *-hidden")
SITES = kind("spatialmtd* potts*")
SEVERAL_SERIES = kind("multivariatemtd* gmmc* mtdprobit*")
GROUPS = kind("*-groups*")
FACTORS = kind("*-covariates mtdregression*")
TILTED = kind("*-tilted")
LOGITS = kind("*-logit")
# States that depend on more than their own past.
CONDITIONAL = SITES | SEVERAL_SERIES | FACTORS | TILTED | LOGITS | (GROUPS & STATES - HIDDEN - LATENT - CLUSTERS)
NUMBERS_WITH_COVARIATES = kind("*-formulas copulamtd circularmtd")
CHAINS = kind("independence* markovchain* vlmc*")
LOG_LINEAR = kind("loglinearmtd*")
SCORES = kind("mtdprobit* potts*")
RESTRICTED = kind("*-forbidden* *-absorbing*")
SPARSE_WEIGHTS = kind("*-sparse* mtd-sdm mtd-sbm mtd-decaying")
LEARNED = kind("*-learned")
NO_MODE = SPARSE_WEIGHTS | LEARNED | GROUPS
ORDER_ZERO = kind("countmtd-least copulamtd-least circularmtd-least movingaveragemtd-least")
REGRESSORS = NUMBERS_WITH_COVARIATES | kind(
    "gmmc* clusters clusters-hidden clusters-geometric mar-switching hmm-switching"
)
NO_LAGS = (
    SITES
    | ORDER_ZERO
    | kind("independence* hmm* clusters-hidden mar-least ldarma-least mtdregression* multivariatemtd* mtdprobit")
)
# One matrix for each lag, on one series, and with every move allowed.
FILLS_GAPS = kind(
    """independence markovchain-least markovchain-learned mtd mtd-least mtd-uneven mtd-learned mtd-signed mtd-sparse
    mtd-sdm mtd-sbm mtd-stick-breaking mtd-decaying mtd-geometric mtd-power mtd-fractional mtd-infinite mtdg mtdg-least
    pegram pegram-least subsetmtd-least"""
)

# The cases, the calls that they refuse, and a part of the message. Where two rules apply, the first holds.
_RULES = [
    # States or numbers
    (STATES, "one_step pit stationarity", "is of states"),
    (NUMBERS, JOURNEYS | {"plots.occupancy"}, "has no states to reach"),
    (NUMBERS, "joint", "this model is of numbers"),
    (NUMBERS, "missing_states", "this model is of numbers"),
    (NUMBERS - HIDDEN, MATRICES, "is a model of numbers"),
    (NUMBERS | HIDDEN, "plots.covariate", "of moves among observed states"),
    # What only one kind has
    (ALL - HIDDEN, "hidden_path hidden_states plots.hidden_states", "has no hidden chain"),
    (ALL - LATENT, "portmanteau residuals", "has no latent process"),
    (ALL - CLUSTERS, "membership plots.clusters", "has no clusters"),
    (ALL - DIRECTIONS, "plots.rose", "is no model of directions"),
    (ALL - CONDITIONAL - REGRESSORS, "influence plots.influence", "has no formula"),
    (ALL - FILLS_GAPS, "missing_states", "Missing states are inferred for MTD, MTDg, Pegram and first-order chains"),
    (ALL - kind("*-absorbing*"), "absorption removal_effect", "has no absorbing state"),
    # The law of the next state
    (LATENT, MATRICES | {"transition_at", "transition_table"}, "depends on the whole past"),
    (HIDDEN - kind("hmm-switching mar-switching"), "transition_at", "has no switching= formula"),
    (NUMBERS - HIDDEN, "transition_at", "this model is of numbers"),
    (ALL - CONDITIONAL - HIDDEN, "transition_at", "has no covariates"),
    (ALL - FACTORS - TILTED - LOGITS - GROUPS - kind("gmmc*"), "plots.covariate", "has no covariates"),
    (NUMBERS, "transition_table", "this model is of numbers"),
    (HIDDEN, "transition_table", "depends on the whole past"),
    (kind("mtd-infinite"), "transition_table", "An infinite order has no table"),
    (SITES, "transition_table", "has no one transition table"),
    (kind("potts*"), MATRICES, "has no one transition table"),
    # The future
    (SITES, FUTURE, "has no future"),
    (SITES | SEVERAL_SERIES, "passage_time", "needs more than one series' own states. Use simulate"),
    # The long run
    (SITES | kind("multivariatemtd* mtdprobit"), "autocorrelation joint", "for one series in time"),
    (SITES, "stationary", "has no one long run"),
    (kind("copulamtd* circularmtd* mixture mixture-formulas"), "autocorrelation", "Without a linear mean"),
    (NUMBERS_WITH_COVARIATES | kind("hmm-switching"), LONG_RUN, "has no one long run"),
    (NUMBERS & HIDDEN, LONG_RUN, "not computed for components that switch"),
    (DIRECTIONS, LONG_RUN, "Directions have no ordinary long-run mean"),
    (kind("mixture"), LONG_RUN, "The long run of Lomax is not known"),
    (kind("*-absorbing*"), "autocorrelation", "the scores are constant"),
    # Lags and components
    (NO_LAGS, "lag_importance", "has no lags"),
    (
        NO_LAGS - kind("spatialmtd* mtdregression* mar-least countmtd* copulamtd* circularmtd*"),
        "plots.lag_weights",
        "has no lags",
    ),
    (kind("multivariatemtd* mtdprobit"), "plots.segments", "Each of several series has components of its own"),
    (CHAINS | LOG_LINEAR | (CLUSTERS - HIDDEN) | SCORES | LATENT, SHARES, "is no mixture"),
    (RESTRICTED, SHARES, "the rule and no one lag decides"),
    (kind("multivariatemtd*"), "segments", "Each of several series has components of its own"),
    # Point estimates
    (SPARSE_WEIGHTS, "map", "unbounded as a weight goes to zero"),
    (LEARNED, "map", "no posterior mode with a learned concentration"),
    (GROUPS, "map", "shrinks the groups' spread"),
    (kind("gmmc"), "mle", "has no usable maximum"),
]
# Some draws have a negative weight, though the estimate and the truth have none.
_RULES_OF_FITS = [(kind("mtd-signed"), SHARES, "With negative weights")]
# In one cluster, or while its covariate is held, such a maximum on few data never leaves one state.
REFUSED_BY_ESTIMATES = {
    name: {"autocorrelation": "the scores are constant"} for name in ("mtd-sparse-covariates", "clusters-geometric")
}

# The cases, their calls, and the columns or variables that may hold NaN. Every other number must be finite.
_BLANKS = [
    # An estimate on the boundary has no standard error, and a constant has no R-hat.
    (ALL, "summary wald", "se statistic p_value r_hat mcse_sd"),
    (NO_MODE, "summary", "map"),
    # A moment that a few draws or paths would decide is withheld. The median and the interval never are.
    (NUMBERS, "forecast one_step", "sd"),
    (kind("copulamtd* clusters-counts"), "forecast one_step", "mean"),
    # Each group has a maximum of its own, which leaves their spread without one.
    (
        GROUPS,
        "params summary wald",
        """estimate weights_sd transition_sd switching_sd intercept_sd coefficient_sd mu_sd rho_sd shares_sd initial_sd
        hidden_transition_sd tables_sd coefficients_sd sigma_sd arch_sd ar_partial_sd class_shares_sd""",
    ),
]


def _by_call(case, rules):
    return [
        (call, entry)
        for cases, calls, entry in rules
        if case in cases
        for call in (words(calls) if isinstance(calls, str) else calls)
    ]


def refused_by(case, is_fit):
    """For each call that the case refuses, a part of the message."""
    return dict(reversed(_by_call(case, _RULES + _RULES_OF_FITS if is_fit else _RULES)))


def blanks_of(case, call):
    return {name for other, names in _by_call(case, _BLANKS) if other == call for name in words(names)}
