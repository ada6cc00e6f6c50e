"""`compare`: sweep the word widths, and recommend the narrowest format that is good enough."""

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from itertools import product
from typing import Any

from polarharq.model import InputError, LlrFormat, Spec
from polarharq.model.values import real, whole
from polarharq.sim.decoders import fixed_name
from polarharq.sim.files import write_rows
from polarharq.sim.link import Link
from polarharq.sim.losses import GROUPS, MAX_LOSS_DB, REFERENCE, Loss, measure_losses
from polarharq.sim.pool import Job, Tally, open_pool
from polarharq.sim.progress import progress_bar
from polarharq.sim.results import Setup


@dataclass(frozen=True)
class Comparison:
    """The losses at `fer`, narrowest format first."""

    setup: Setup
    fer: float
    max_loss_db: float
    losses: tuple[Loss, ...]

    @property
    def formats(self) -> dict[LlrFormat, list[Loss]]:
        """Each format's losses, by round."""
        return {loss.llr: [own for own in self.losses if own.llr == loss.llr] for loss in self.losses}

    @property
    def recommended(self) -> LlrFormat | None:
        """The narrowest format whose loss, uncertainty included, is within `max_loss_db` in every round.

        Narrowest means the fewest channel and internal bits together. Among equals, the least loss wins.
        """
        worst = {
            llr: max(math.inf if v.loss_db is None else v.loss_db + (v.uncertainty_db or 0) for v in losses)
            for llr, losses in self.formats.items()
        }
        good = [llr for llr in worst if worst[llr] <= self.max_loss_db]
        return min(good, key=lambda llr: (llr.channel_bits + llr.internal_bits, worst[llr]), default=None)

    def table(self) -> str:
        """A table for people."""
        from polarharq.sim.widths_report import format_comparison

        return format_comparison(self)

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Plot the losses to a .png, .svg or .pdf file."""
        from polarharq.sim.widths_report import plot_comparison

        plot_comparison(self, path)

    def to_json(self) -> dict[str, Any]:
        """The contents of a JSON file."""
        best = self.recommended
        kept = ("spec", "fingerprint", "scheme", "k", "payload_bits", "lengths", "seed", "errors")
        settings = {name: getattr(self.setup, name) for name in kept}
        rows = [asdict(loss.llr) | asdict(loss) | {"recommended": loss.llr == best} for loss in self.losses]
        return {
            "format": "polarharq-comparison",
            "version": 1,
            "settings": settings | {"fer": self.fer, "max_loss_db": self.max_loss_db},
            "recommended": best and asdict(best),
            "rows": [{name: value for name, value in row.items() if name != "llr"} for row in rows],
            "code": self.setup.code,
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .csv or .json file."""
        write_rows(path, self.to_json())


def compare(
    spec: Spec,
    *,
    channel_bits: Iterable[int] = (4, 5, 6),
    internal_bits: Iterable[int] = (4, 5, 6, 7),
    fraction_bits: Iterable[int] = (0, 1, 2),
    fer: float = 1e-3,
    max_loss_db: float = 0.1,
    errors: int = 200,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Comparison:
    """Measure every combination of the widths in which the internal bits are at least the channel bits.

    Each point has `errors` / `fer` frames.
    """
    widths = sorted(set(product(channel_bits, internal_bits, fraction_bits)), key=lambda w: (w[0] + w[1], w))
    formats = [LlrFormat(*bits) for bits in widths if bits[0] <= bits[1]]
    if not formats:
        raise InputError("no format is left: the internal bits must be at least the channel bits")
    fer, max_loss_db = real("fer", fer, 1e-9, 0.3), real("the largest loss", max_loss_db, 0, MAX_LOSS_DB)
    group = math.ceil(whole("errors", errors, GROUPS, 10**6) / fer / GROUPS)
    seed = whole("seed", seed, 0, 2**63 - 1)
    setup = Setup.of(spec, channel="awgn", seed=seed, errors=errors, max_frames=group * GROUPS)
    names = [fixed_name(llr) for llr in formats]
    link, losses, frames = Link(spec, "awgn", seed), [], 0
    with (
        open_pool(Job(spec, "awgn", seed), [REFERENCE, *names], workers, scheduler) as pool,
        progress_bar(spec.name, progress) as show,
    ):

        def run(tallies: Sequence[Tally]) -> None:
            nonlocal frames
            done = (tallies[0].point.rounds[0] - 1) / spec.code.rounds
            pool.run(tallies, lambda: show(done, frames + sum(tally.frames for tally in tallies)))
            frames += sum(tally.frames for tally in tallies)

        for round in range(1, spec.code.rounds + 1):
            start_db = -setup.ebn0_minus_esn0(round)  # an Eb/N0 of 0 dB, where frames fail fast
            losses += measure_losses(run, link, formats, round, fer, setup.max_frames, start_db)
    return Comparison(setup, fer, max_loss_db, tuple(sorted(losses, key=lambda v: formats.index(v.llr))))
