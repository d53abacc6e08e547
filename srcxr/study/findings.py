"""What checking a study finds: every problem at once, and what deserves a second look."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ParamSpec, TypeVar

from srcxr.errors import InputError, SrcxrWarning

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_MOST_LISTED = 20


@dataclass
class Findings:
    """Problems stop a study; warnings do not. A place is a table or key, such as ``[medium]``."""

    source: str
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def problem(self, place: str, message: str) -> None:
        self.problems.append(f"{place}: {message}")

    def warn(self, place: str, message: str) -> None:
        self.warnings.append(f"{place}: {message}")

    def attempt(
        self,
        place: str,
        step: Callable[Arguments, Result],
        /,
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Result | None:
        """Call ``step``, noting its warnings. If it refuses its input, note that and give None."""
        result = None
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", SrcxrWarning)
            try:
                result = step(*args, **kwargs)
            except InputError as error:
                self.problem(place, str(error))
        for warning in caught:
            if issubclass(warning.category, SrcxrWarning):
                self.warn(place, str(warning.message))
        return result

    def refusal(self) -> InputError:
        """One error that lists the problems so far."""
        problems = list(dict.fromkeys(self.problems))
        if len(problems) == 1:
            return InputError(f"{self.source}: {problems[0]}")
        lines = [f"{self.source} has {len(problems)} problems:"]
        lines += [f"  - {problem}" for problem in problems[:_MOST_LISTED]]
        if len(problems) > _MOST_LISTED:
            lines.append(f"  and {len(problems) - _MOST_LISTED} more.")
        return InputError("\n".join(lines))
