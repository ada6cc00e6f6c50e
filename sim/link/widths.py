"""`compare`: sweep the word widths, and recommend the narrowest format that is good enough."""

from collections.abc import Iterable, Sequence
from itertools import product

from polarharq.model import Code, InputError, LlrFormat, Spec
from polarharq.model.spec import as_spec
from polarharq.model.values import count, real
from polarharq.sim.link.chain import Link
from polarharq.sim.link.losses import GROUPS, decoder_names, measure_losses
from polarharq.sim.link.pool import Job, Tally, open_pool
from polarharq.sim.link.progress import progress_bar
from polarharq.sim.report.comparison import Comparison
from polarharq.sim.report.counts import Setup
from polarharq.sim.report.loss import MAX_LOSS_DB, frames_a_point


def compare(
    spec: Spec | Code,
    *,
    channel_bits: int | Iterable[int] = (4, 5, 6),
    internal_bits: int | Iterable[int] = (4, 5, 6, 7),
    fraction_bits: int | Iterable[int] = (0, 1, 2),
    channel: str = "awgn",
    modulation: str = "bpsk",
    demapper: str = "exact",
    interleaver: str | None = None,
    fer: float = 1e-3,
    max_loss_db: float = 0.1,
    errors: int = 200,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Comparison:
    """Measure every combination of the widths in which the internal bits are at least the channel bits.

    Each point has `errors` / `fer` frames. The channel and the modulation are as in `simulate`. If the spec
    has a list, `fixed-list:L` is measured against `list:L`. With `skip_hopeless`, the formats skip and the
    reference does not.
    """
    spec, seed, errors = as_spec(spec), count("seed", seed, 0), count("errors", errors, GROUPS, 10**6)
    given = {"channel_bits": channel_bits, "internal_bits": internal_bits, "fraction_bits": fraction_bits}
    ranges = [
        [count(name, v, 0, 99) for v in (own if isinstance(own, Iterable) else [own])]
        for name, own in given.items()
    ]
    widths = sorted(set(product(*ranges)), key=lambda w: (w[0] + w[1], w))
    formats = [LlrFormat(*bits) for bits in widths if bits[0] <= bits[1]]
    if not formats:
        raise InputError("no format is left: the internal bits must be at least the channel bits")
    fer, max_loss_db = real("fer", fer, 1e-9, 0.3), real("the largest loss", max_loss_db, 0, MAX_LOSS_DB)
    setup = Setup.of(
        spec,
        channel=channel,
        modulation=modulation,
        demapper=demapper,
        interleaver=interleaver,
        seed=seed,
        errors=errors,
        max_frames=frames_a_point(errors, fer),
    )
    if not setup.medium.kind.has_snr:
        raise InputError(f"a loss is measured in dB, which the channel {channel} does not have")
    names = decoder_names(formats, spec.core.list)
    link, losses, frames = Link(spec, setup.medium, seed), [], 0
    with (
        open_pool(Job(spec, setup.medium, seed), names, workers, scheduler) as pool,
        progress_bar(spec.name, progress) as show,
    ):

        def run(tallies: Sequence[Tally]) -> None:
            nonlocal frames
            done = (tallies[0].point.rounds[0] - 1) / spec.code.rounds
            pool.run(tallies, lambda: show(done, frames + sum(tally.frames for tally in tallies)))
            frames += sum(tally.frames for tally in tallies)

        for round in range(1, spec.code.rounds + 1):
            start_db = -setup.ebn0_minus_esn0(round)  # an Eb/N0 of 0 dB, where frames fail fast
            losses += measure_losses(
                run, link, formats, spec.core.list, round, fer, setup.max_frames, start_db
            )
    return Comparison(setup, fer, max_loss_db, tuple(sorted(losses, key=lambda v: formats.index(v.llr))))
