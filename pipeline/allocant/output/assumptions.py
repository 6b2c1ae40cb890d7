"""What a simulated interval rests on, in the same words for the terminal and the page."""

from allocant.results.lookup import Row


def correlation_words(risk: Row) -> str:
    """`risk` is a row of that view. Results stored without a `correlation` were drawn with none."""
    correlation = risk.get("correlation")
    if not correlation:
        return "assumes independent segments; if they move together, set simulate.correlation"
    return f"assumes a correlation of {correlation:.2g} between segments (simulate.correlation)"
