"""Let several analyses see a portfolio's stretches as they are converted."""

from convert_ul.conversion import Stretch, Watcher
from convert_ul.portfolio.pipeline import Portfolio


def add_watcher(portfolio: Portfolio, watcher: Watcher) -> None:
    earlier = portfolio.watch

    def both(stretch: Stretch) -> None:
        if earlier:
            earlier(stretch)
        watcher(stretch)

    portfolio.watch = both
