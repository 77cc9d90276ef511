"""One signal region, where closed forms and exact sums spare the fit."""
