"""A row of results, and the Markdown table of them."""

from dataclasses import dataclass

HEADINGS = ("measure", "Crowdshift", "peer", "ratio", "target", "result")


@dataclass(frozen=True)
class Row:
    """A line of the table of results."""

    measure: str
    figure: str
    peer: str = ""
    ratio: str = ""
    target: str = ""
    met: bool | None = None

    def cells(self):
        result = "" if self.met is None else "met" if self.met else "MISSED"
        return self.measure, self.figure, self.peer, self.ratio, self.target, result


@dataclass(frozen=True)
class Speed:
    """The events of a run, and the wall-clock and processor time that they took."""

    events: int
    seconds: float
    cpu_seconds: float
    caveat: str = ""

    @property
    def rate(self):
        return self.events / self.seconds

    @property
    def cpu_rate(self):
        return self.events / self.cpu_seconds

    def __str__(self):
        return f"{rounded(self.rate)}/s ({rounded(self.cpu_rate)}){self.caveat}"


def rounded(number):
    """To three digits."""
    return f"{float(f'{number:.3g}'):,.10g}"


def compared(measure, ours, peer_name, peer, times=None):
    """The target is judged by the wall clock."""
    ratio = ours.rate / peer.rate
    ratios = f"{rounded(ratio)} ({rounded(ours.cpu_rate / peer.cpu_rate)})"
    verdict = (f"{times} times", ratio >= times) if times else ()
    return Row(measure, str(ours), f"{peer_name}: {peer}", ratios, *verdict)


def markdown(rows):
    lines = [HEADINGS, ["---"] * len(HEADINGS), *(row.cells() for row in rows)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)
