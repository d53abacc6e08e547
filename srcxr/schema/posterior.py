"""The layout that the draws of every inversion share."""

from srcxr.schema import Layout, Variable

_DRAW = ("chain", "step")

POSTERIOR = Layout(
    "posterior",
    "an inversion or open_run",
    {
        "value": Variable((*_DRAW, "parameter"), "1", "parameter, in the unit of its coordinate"),
        "log_likelihood": Variable(_DRAW, "1", "untempered log-likelihood"),
        "variance_reduction": Variable(_DRAW, "%", "variance reduction of the whitened data"),
    },
)
