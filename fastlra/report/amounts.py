"""Money in a report: its lines, and its currency."""

from fastlra.model.evaluation import Evaluation
from fastlra.model.problem import Problem


def in_words(part: str) -> str:
    return part.replace("_", " ").capitalize()


def signed_parts(evaluation: Evaluation) -> dict[str, float]:
    """Revenues, and costs as negative amounts, by their names in words. Zeros are left out."""
    return {
        in_words(part): amount if "revenue" in part else -amount
        for part, amount in evaluation._parts().items()
        if amount
    }


def with_currency(number: str, currency: str | None) -> str:
    """-£5 or EUR -5."""
    if not currency:
        return number
    if currency[-1].isalpha():
        return f"{currency}\N{NO-BREAK SPACE}{number}"
    return f"-{currency}{number[1:]}" if number.startswith("-") else currency + number


def objective_name(problem: Problem) -> str:
    return with_unit("Cost" if problem.minimises_cost else "Profit", problem.currency)


def with_unit(title: str, unit: str | None) -> str:
    return f"{title} ({unit})" if unit else title
