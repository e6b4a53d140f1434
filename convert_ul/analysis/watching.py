"""Let several analyses see a portfolio's blocks as they are converted."""

from convert_ul.conversion.block import Block
from convert_ul.conversion.convert import Watcher
from convert_ul.portfolio.pipeline import Portfolio


def add_watcher(portfolio: Portfolio, watcher: Watcher) -> None:
    earlier = portfolio.watch

    def both(block: Block) -> None:
        if earlier:
            earlier(block)
        watcher(block)

    portfolio.watch = both
