"""A progress bar over time, or nothing."""

from typing import Any


class _NoBar:
    n = 0.0

    def update(self, _: float) -> None:
        """Show nothing."""

    def __enter__(self) -> "_NoBar":
        return self

    def __exit__(self, *_: object) -> None:
        """Leave exceptions alone."""


def progress_bar(shown: bool, duration: float) -> Any:
    if not shown:
        return _NoBar()
    from tqdm import tqdm

    layout = "{percentage:3.0f}%|{bar}| t {n:.4g} of {total:.4g} [{elapsed}<{remaining}]"
    return tqdm(total=duration * (1 + 1e-9) or 1.0, bar_format=layout)
