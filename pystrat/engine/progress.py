"""Progress on standard error: bars on a terminal, a few plain lines elsewhere."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pystrat.engine.types import Sampler, Tuning

Update = Callable[[int, int], None]


def say(message: str) -> None:
    """Print one line of progress."""
    print(message, file=sys.stderr, flush=True)


@contextmanager
def chain_progress(sampler: Sampler, tuning: Tuning | None) -> Iterator[Update]:
    """Yield a function that takes a chain's index and how many iterations it has done."""
    if not sampler.progress:
        yield lambda chain, done: None
        return
    from rich.console import Console
    from rich.progress import Progress

    warmup = 0 if tuning else sampler.warmup
    total = warmup + sampler.draws
    console = Console(stderr=True)
    if console.is_terminal:
        with Progress(console=console, redirect_stdout=False, refresh_per_second=4) as bars:
            tasks = [bars.add_task(f"chain {i + 1} waiting ", total=total) for i in range(sampler.chains)]

            def move(chain: int, done: int) -> None:
                phase = "warm-up " if done < warmup else "sampling"
                if done:
                    bars.update(tasks[chain], completed=done, description=f"chain {chain + 1} {phase}")

            yield move
        return

    counts, shown = [0] * sampler.chains, -1

    def line(chain: int, done: int) -> None:
        nonlocal shown
        counts[chain] = done
        fifths = 5 * sum(counts) // (total * sampler.chains)
        if fifths > shown:
            shown = fifths
            say(f"Sampling [{'#' * 4 * fifths:<20}] {20 * fifths}%")

    yield line
