"""What a fitted model misses of its data."""

from collections.abc import Iterable, Iterator, Mapping


class Misfit(Mapping[str, float]):
    """The relative size of each feature that is clearly missed, the largest first.

    It is the data's value over the model's, less 1. For a mean it is the difference in units of the
    data's spread, and for a correlation the plain difference. Printing gives a sentence for each.
    """

    def __init__(self, rows: Iterable[tuple[str, float, str]]) -> None:
        rows = list(rows)
        self._sizes = {feature: size for feature, size, _ in rows}
        self._sentences = [sentence for _, _, sentence in rows]

    def __getitem__(self, feature: str) -> float:
        return self._sizes[feature]

    def __iter__(self) -> Iterator[str]:
        return iter(self._sizes)

    def __len__(self) -> int:
        return len(self._sizes)

    def __repr__(self) -> str:
        lines = self._sentences or ["no single feature of the data stands out from the model's"]
        return "\n".join(f"{line[0].upper()}{line[1:]}." for line in lines)
