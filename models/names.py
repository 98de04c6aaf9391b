"""The names under which results are stored. Models, studies and figures share them, and none may change."""

from typing import Final

# Floors and changes
SIGNIFICANCE = 0.05  # of every verdict in words
NULL_DRAWS = "_null_draws"  # ends the name of the curve that holds a floor's draws
LEADER_DRAWS = "_null_leader"  # and of the one that holds what each draw's top emitter sends
OVERLAP = "overlap"  # the headline index on the rows that a window shares with the one before
MEMBERSHIP = "membership"  # the diagnostic of a window whose series are not those of the one before
UNCOUNTED = "uncounted"  # the diagnostic of a series that is in a window, and not in its headline index
SCOREBOARD = "scoreboard"  # a layer of indices, and a diagnostic

# Variance decompositions
FEVD = "fevd"
IN_SAMPLE = "in_sample"
OUT_OF_SAMPLE = "out_of_sample"
SPECIFICATION = "specification"
ABSOLUTE = "_absolute"  # ends a layer's name
BAND = "band_"  # begins one

# Comparisons
DIFFERENCE = "difference"
FIRST = "first"
SECOND = "second"

# Tail networks
MEAN = "mean"
FIRE_SALE = "fire_sale"
FIRE_BUY = "fire_buy"
QUALITY = "quality"

# TENET
SINGLE_INDEX: Final = "single_index"
LINEAR: Final = "linear"
THRESHOLDED = "thresholded"
PAIRWISE = "adrian_brunnermeier"
VAR = "var"
FILTERED_VAR = "var_filtered"

# The spatial BEKK
SYSTEM = "system"
SCENARIO_LAYER = "counterfactual_"
CHANGE_LAYER = "claims_change_"
CHANGES = ("forecast_change", "proxy_change", "refitted_proxy_change")
PARTS = ("constant", "direct", "indirect", "mixed")
COEFFICIENTS = ("a0", "a_left", "a_right", "b0", "b_left", "b_right")
