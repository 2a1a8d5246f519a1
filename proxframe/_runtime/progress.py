"""Where a long job says how far it is."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

# It gets the share that is done, and a few words on the work.
Watcher: TypeAlias = Callable[[float, str], object]
Progress: TypeAlias = bool | Watcher

BAR_FORMAT = "{l_bar}{bar}| {elapsed}{postfix}"


@contextmanager
def watching(progress: Progress, job: str, *, leave: bool = False) -> Iterator[Watcher | None]:
    """Yield the watcher that the argument `progress` asks for. For True it moves a bar."""
    if callable(progress) or not progress:
        yield progress if callable(progress) else None
        return
    from tqdm.auto import tqdm

    with tqdm(total=1000, desc=job, bar_format=BAR_FORMAT, leave=leave) as bar:

        def move(share: float, detail: str) -> None:
            bar.set_postfix_str(detail, refresh=False)
            bar.update(max(int(bar.total * share) - bar.n, 0))

        yield move
