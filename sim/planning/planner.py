"""`plan`: search on forecasts, correct them by short simulations, and confirm the best by a long one."""

import math
import tomllib
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from polarharq.model import CheckError, CoreSettings, Crc, InputError, make_spec
from polarharq.model.code import MAX_ROUNDS
from polarharq.model.crc import NAMED_CRCS
from polarharq.model.hopeless import THRESHOLD
from polarharq.model.settings import LARGEST_BLOCK
from polarharq.model.values import choice, count, real
from polarharq.sim.link.sweep import simulate
from polarharq.sim.planning.forecast import Forecast
from polarharq.sim.planning.outcome import Plan, Trial
from polarharq.sim.planning.search import CRCS, longest_packet, search
from polarharq.sim.report.axes import Medium, Values, check_points
from polarharq.sim.report.results import Results

# The short simulations that each scheme gets. PCP seldom wins, so it has fewer.
TRIALS = {"extension": 3, "pcp": 2}
_CONFIRMATIONS = 4
_AIM = 0.6  # of the bound on the loss, which leaves room for the confidence interval
# Frames at each point, and at a watched one the packets that may be lost within the bound.
_SHORT, _LONG = (1024, 25), (4096, 100)
_STEP_DB, _MOST_STEPS = 0.5, 32

_Choice: TypeAlias = tuple[str, Crc, tuple[int, ...]]  # a scheme, a CRC and lengths


def plan(
    payload_bits: int,
    *,
    esn0: Values,
    rounds: int,
    max_loss: float = 1e-3,
    list_size: int = 1,
    skip_hopeless: bool = False,
    channel: str = "awgn",
    modulation: str = "bpsk",
    demapper: str = "exact",
    interleaver: str | None = None,
    scheme: str | None = None,
    crc: str | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Plan:
    """Choose the scheme, the lengths and the CRC with the best mean throughput over `esn0`, in dB.

    Two values of `esn0` are the ends of a range, and more are its points. At none of them may more than
    `max_loss` of the packets be lost, to a false ACK or for want of any: CheckError if no code is found that
    keeps to this. The code is for cores with a list of `list_size`, and with `skip_hopeless` or without.
    `scheme` and `crc` fix those choices, and the other options are as in `simulate`.
    """
    payload = count("the payload", payload_bits, 1, LARGEST_BLOCK)
    rounds = count("rounds", rounds, 1, MAX_ROUNDS)
    core = CoreSettings(list=count("list", list_size, 1, 32), skip_hopeless=skip_hopeless)
    seed, threshold = count("seed", seed, 0, 2**62), THRESHOLD if skip_hopeless else 0
    max_loss = real("the largest loss", max_loss, 1e-7, 0.5)
    medium = Medium.named(channel, modulation, demapper, interleaver)
    if not medium.kind.has_snr:
        raise InputError(f"a plan is made for a range of Es/N0, which the channel {channel} does not have")
    points = _points(check_points(medium.channel, "esn0", esn0))
    crcs = CRCS if crc is None else [NAMED_CRCS[choice("crc", crc, [n for n in NAMED_CRCS if n != "none"])]]
    schemes = [choice("scheme", scheme, TRIALS)] if scheme else list(TRIALS) if rounds > 1 else ["pcp"]
    options: Any = asdict(medium) | {"workers": workers, "scheduler": scheduler, "progress": progress}
    title = f"Planned for {medium}, Es/N0 from {points[0]:g} to {points[-1]:g} dB, a loss below {max_loss:g}."

    # The loss is highest at the lowest Es/N0, where the most rounds fail. But those are the rounds that
    # `skip_hopeless` keeps from the CRC, and so its false ACKs may peak anywhere.
    lowest, suspects = points[:1], points if skip_hopeless else points[:1]

    def attempt(code: _Choice, effort: tuple[int, int], watched: list[float], seed: int) -> Trial:
        """Simulate a code. The `watched` points, which are the first, get the frames to measure its loss."""
        text = _spec_text(title, payload, *code, core)
        spec, frames = make_spec(tomllib.loads(text), "plan"), effort[0]
        more, others = max(frames, math.ceil(effort[1] / max_loss)), points[len(watched) :]
        run = partial(simulate, spec, seed=seed, **options)
        results = run(esn0=watched, errors=more, max_frames=more)
        rest = run(esn0=others, errors=frames, max_frames=frames).counts if others else ()
        return Trial(text, spec, Results(results.setup, results.counts + rest), watched)

    aim, trials = _AIM * max_loss, dict[_Choice, Trial]()
    forecasts = {}
    for name in schemes:
        longest = longest_packet(payload, name, rounds)
        forecast = Forecast(payload, rounds, longest, medium, points, core.list, aim, threshold)
        forecasts[name] = forecast
        for _ in range(TRIALS[name if schemes[1:] else "extension"]):
            found = search(forecast, crcs, aim)
            if not found or (key := (name, found.crc, found.lengths)) in trials:
                break
            trials[key] = attempt(key, _SHORT, lowest, seed)
            forecast.learn(found.crc, trials[key].results)
    if not trials:
        raise InputError(
            f"{payload} payload bits and their CRC do not fit the cores' blocks of {LARGEST_BLOCK} bits"
        )

    key = max(
        trials, key=lambda key: trials[key].throughput if trials[key].loss <= max_loss else -trials[key].loss
    )
    name, forecast = key[0], forecasts[key[0]]
    for number in range(1, _CONFIRMATIONS + 1):
        # Fresh frames, because the choice has favoured whichever code was lucky on the old ones.
        trial = attempt(key, _LONG, suspects, seed + number)
        if trial.loss_high <= max_loss:
            crc16 = NAMED_CRCS["crc16"]
            usual = name, crc16, _usual_lengths(payload + crc16.width, rounds)
            return Plan(trial, attempt(usual, (_LONG[0], _SHORT[1]), suspects, seed + number))
        forecast.learn(key[1], trial.results)
        found = search(forecast, crcs, aim * 0.8**number)
        if not found or found.merit < -max_loss:
            break
        key = name, found.crc, found.lengths
    raise CheckError(
        f"found no code whose loss at {trial.worst:g} dB is surely below {max_loss:g}: the last one tried, "
        f"{name} in {sum(trial.spec.code.lengths)} bits with {trial.spec.code.crc.name}, "
        f"lost {trial.loss:.2g}; allow a higher loss, or start at a higher Es/N0"
    )


def _points(given: list[float]) -> list[float]:
    points = sorted({round(value, 6) for value in given})
    if len(points) != 2:
        return points
    steps = min(math.ceil((points[1] - points[0]) / _STEP_DB), _MOST_STEPS)
    return sorted(set(np.linspace(points[0], points[1], steps + 1).round(6).tolist()))


def _usual_lengths(k: int, rounds: int) -> tuple[int, ...]:
    """Those of the rates 3/4, 1/2, 1/3, 1/4 and so on."""
    return tuple(np.diff([0, round(k * 4 / 3), *range(2 * k, (rounds + 1) * k, k)]).tolist())


def _spec_text(
    title: str, payload: int, scheme: str, crc: Crc, lengths: Sequence[int], core: CoreSettings
) -> str:
    table = f"{{width = {crc.width}, polynomial = {crc.polynomial:#x}}}"
    lines = [f"# {title}", "[code]", f"k = {payload + crc.width}  # {payload} payload bits, and the CRC"]
    lines += [f"lengths = {list(lengths)}", f'scheme = "{scheme}"']
    lines += [f'crc = "{crc.name}"' if crc.name in NAMED_CRCS else f"crc = {table}"]
    keys = [f"list = {core.list}"] if core.list > 1 else []
    if core.skip_hopeless:
        keys.append("skip_hopeless = true")
    return "\n".join(lines + (["", "[core]", *keys] if keys else [])) + "\n"
