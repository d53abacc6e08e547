"""The result of a calibration."""

from srcxr.schema import Layout, Variable

_EACH = ("trial", "quantity")

CALIBRATION = Layout(
    "calibration",
    "calibrate",
    {
        "truth": Variable(_EACH, "see unit", "the value that made the data"),
        "median": Variable(_EACH, "see unit", "the posterior's median"),
        "low": Variable((*_EACH, "level"), "see unit", "the central interval's lower end"),
        "high": Variable((*_EACH, "level"), "see unit", "the central interval's upper end"),
        "rank": Variable(_EACH, "1", "the share of draws below the truth"),
        "level": Variable(("level",), "1", "the probability that an interval claims"),
        "group": Variable(("quantity",), "1", "the quantities that are counted together", object),
        "unit": Variable(("quantity",), "1", "the quantity's unit", object),
        "errors": Variable(("trial",), "1", "where the data's errors came from", object),
        "style": Variable(("trial",), "1", "the kind of true source", object),
        "rhat": Variable(("trial",), "1", "the median R-hat of the quantities"),
        "ess": Variable(("trial",), "1", "their median effective number of draws"),
        "variance_reduction": Variable(("trial",), "%", "the median over the draws"),
        "warnings": Variable(("trial",), "1", "all but that of convergence, one a line", object),
    },
)
