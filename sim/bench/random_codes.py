"""Random codes, to load into a core at run time."""

import logging
import random
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from polarharq.hdl import code_image
from polarharq.hdl.compiler.config import Config
from polarharq.hdl.compiler.sizing import configure
from polarharq.model import Code, Crc, InputError, Spec, make_spec
from polarharq.model.code import covering_length
from polarharq.model.construction.nr import MAX_E, named_code
from polarharq.model.settings import Top


@dataclass(frozen=True)
class Loadable:
    """A code, with its image for one core."""

    code: Code
    image: list[int]


def random_code(rng: random.Random, length: int, rounds: int, crc: Any) -> dict[str, Any]:
    """Return a [code] table of about `length` coded bits at most. `make_spec` may refuse it."""
    count = rng.randint(1, rounds)
    longest = max(8, length // rng.choice([1, count, count, 2 * count]))
    lengths = [rng.randint(1, longest) for _ in range(count)]
    lengths = [rng.choice([n, n, covering_length(n)]) for n in lengths]
    k = rng.choice([lengths[0], *(rng.randint(1, lengths[0]) for _ in range(7))])
    table = {"k": k, "lengths": lengths, "crc": crc, "scheme": rng.choice(["pcp", "extension"])}
    table |= {"construction": rng.choice(["ga", "bhattacharyya"]), "design_snr_db": rng.uniform(-4, 4)}
    if table["scheme"] == "pcp":
        table |= {"puncturing": rng.choice(["first", "even", "random"]), "seed": rng.randrange(1000)}
    if rng.random() < 0.3:  # Any set that the puncturing allows, however bad.
        size = covering_length(lengths[0])
        table |= {"information_set": sorted(rng.sample(range(size - lengths[0], size), k))}
    return table


def random_nr(rng: random.Random, length: int) -> dict[str, Any]:
    """Return an [nr] table of about `length` coded bits at most. `make_spec` may refuse it."""
    channel = rng.choice(["dci", "uci", "uci"] * 3 + ["bch"])
    e = rng.randint(20, max(20, length // rng.choice([1, 1, 2, 4, 8])))
    a = rng.randint(1, 140 if channel == "dci" else rng.choice([19, e // 4 + 12, e]))
    keys: dict[str, Any] = {"dci": {"a": a, "e": e, "rnti": rng.getrandbits(16)}, "uci": {"a": a, "e": e}}
    return {"channel": channel, **keys.get(channel, {})}


def random_name(rng: random.Random, channels: Sequence[str]) -> tuple[Code, dict[str, Any]]:
    """Return a 5G code of one of the `channels`, and the fields of a header that name it."""
    while True:
        name = {"a": 32, "e": 864} | random_nr(rng, rng.choice([600, 600, 1200, 2400, 2400, 2 * MAX_E + 1]))
        if name["channel"] in channels and (code := named_code(name["channel"], name["a"], name["e"])):
            return code, {key: name[key] for key in ("channel", "a", "e")} | {"any_rnti": rng.random() < 0.3}


def _random_tables(rng: random.Random, config: Config) -> dict[str, Any]:
    """Return the tables of a spec, with whatever the core is able to run."""
    limits, crc, crcs = config.limits, config.spec.code.crc, config.crcs
    if limits.rnti and rng.random() < 0.6:
        return {"nr": random_nr(rng, limits.length)}
    if crcs is not None:
        crc = rng.choice([Crc(), *(replace(each, start=rng.getrandbits(each.width)) for each in crcs)])
    table = random_code(rng, limits.length, limits.rounds, {"width": crc.width, "polynomial": crc.polynomial})
    if crc.start != crc.ones:
        table["crc_start"] = crc.start
    if limits.systematic and rng.random() < 0.5:
        table |= {"lengths": table["lengths"][:1], "systematic": True}
        table |= {"scheme": "pcp", "puncturing": "shorten"}
    elif (limits.repeats or config.top.transmits) and table["scheme"] == "pcp" and rng.random() < 0.5:
        table |= rng.choice([{"scheme": "chase"}, {"puncturing": "shorten"}])
    return {"code": table}


@contextmanager
def unwarned() -> Iterator[None]:
    """Some of these codes are bad on purpose, which is no news for the user."""
    logger = logging.getLogger("polarharq.model")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


def random_library(spec: Spec, top: str, count: int, seed: int = 0) -> list[Loadable]:
    """Return `count` codes that the core can load, its own first; none if it loads no codes."""
    if top == Top.DECODER:
        return []
    config, rng = configure(spec, top), random.Random(seed)
    if not config.loadable:
        return []
    library = [Loadable(spec.code, code_image(spec, spec.code, top))]
    for _ in range(200 * count):
        if len(library) == count:
            break
        try:
            with unwarned():
                code = make_spec(_random_tables(rng, config)).code
            library.append(Loadable(code, code_image(spec, code, top)))
        except InputError:
            continue
    return library
