"""Turn expressions into the columns and operations of ``formula_values()``. What is known is worked out here."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pystrat.compartments import expressions, numbers
from pystrat.compartments.expressions import Expression
from pystrat.models.compartmental.dynamics.epidemic import Epidemic

_SIGNS = "+-*/"
Column = tuple[str, int]  # Its kind, and its place among those of that kind.


class _Table:
    def __init__(self, epidemic: Epidemic) -> None:
        self.epidemic, self.values = epidemic, epidemic.values_with({})
        self.known: list[np.ndarray] = []
        self.operations: list[tuple[str, Column, Column]] = []
        self.found: dict[Expression, Column] = {}
        self.varying = {part.number for part in epidemic.model.uncertain.values()}
        for name, formula in epidemic.model.formulas.items():
            self.varying.update([name] if self.varying & set(expressions.names(formula)) else [])

    def given(self, value: Any) -> Column:
        self.known.append(np.minimum(value * np.ones(len(self.epidemic.ages)), 1e30))
        return "known", len(self.known) - 1

    def operate(self, sign: str, left: Column, right: Column) -> Column:
        self.operations.append((sign, left, right))
        return "operation", len(self.operations) - 1

    def number(self, name: str) -> Column:
        """Add up a number's uncertain values, each at its own ages, and the known rest."""
        epidemic, parts = self.epidemic, []
        rest = epidemic.medians[name]
        for place, (own, part) in enumerate(epidemic.model.uncertain.items()):
            if part.number == name and part.band == "0+":
                return "uncertain", place
            if part.number == name:
                share = epidemic.uncertain_share(own)
                rest = rest - share * numbers.centre(part.distribution)
                parts.append(self.operate("*", ("uncertain", place), self.given(share)))
        total = self.given(rest)
        for column in parts:
            total = self.operate("+", total, column)
        return total

    def column(self, expression: Expression) -> Column:
        if expression not in self.found:
            if not self.varying & set(expressions.names(expression)):
                column = self.given(expressions.evaluate(expression, self.values))
            elif isinstance(expression, tuple):
                column = self.operate(expression[0], self.column(expression[1]), self.column(expression[2]))
            elif expression in self.epidemic.model.formulas:
                column = self.column(self.epidemic.model.formulas[str(expression)])
            else:
                column = self.number(str(expression))
            self.found[expression] = column
        return self.found[expression]


def stan_data(
    epidemic: Epidemic, rates: Sequence[Expression], shares: Sequence[Expression]
) -> dict[str, Any]:
    """Give the data from which ``constant.stan`` works out these rates and shares."""
    table = _Table(epidemic)
    table.given(0.0)
    for name in epidemic.model.formulas:  # In their order, so that none waits on a long chain of others.
        table.column(name)
    columns = [[table.column(expression) for expression in group] for group in (rates, shares)]
    first = {"known": 1, "uncertain": 1 + len(table.known)}
    first["operation"] = first["uncertain"] + len(epidemic.model.uncertain)
    operations = [
        [_SIGNS.index(sign) + 1, *(first[kind] + i for kind, i in both)] for sign, *both in table.operations
    ]
    return {
        "known_values": len(table.known),
        "known": np.transpose(table.known),
        "operations": len(operations),
        "operation": np.array(operations, int).reshape(-1, 3),
        "rate_column": [first[kind] + place for kind, place in columns[0]],
        "share_column": [first[kind] + place for kind, place in columns[1]],
    }
