"""`model.decode` on the simulator's compiled kernels."""

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

from numpy.typing import ArrayLike, NDArray

from polarharq.model import Code, Decoded, LlrFormat, Spec
from polarharq.model.decoder import list_size, real_llrs
from polarharq.model.spec import as_spec
from polarharq.model.values import refusal
from polarharq.sim.link.decoders import fast_decoder


def decode_fast(
    code: Spec | Code, llrs: ArrayLike, decoder: str = "exact", llr: LlrFormat | None = None
) -> Decoded:
    """Decode real LLRs [frames, n_1+…+n_j] as `polarharq.model.decode` does, but many times faster.

    `minsum`, `fixed` and `fixed-list:L` give the model's bits; `exact` and `list:L` may differ on a near tie.
    The kernels work on up to 128 frames at once, so pass many. The first call ever compiles them, which
    takes seconds. Threads may call this at the same time.
    """
    if not isinstance(llr, LlrFormat | None):
        raise refusal("llr", llr, "an LlrFormat, such as LlrFormat(5, 6, 1)")
    list_size(decoder)  # refuses the names that the model does not know
    spec = as_spec(code)
    return _decoder(replace(spec, llr=llr or spec.llr), decoder, threading.get_ident())(real_llrs(llrs))


@lru_cache(maxsize=16)
def _decoder(spec: Spec, name: str, thread: int) -> Callable[[NDArray], Decoded]:
    """Keep a decoder's tables between calls. It has a work space too, so each thread gets its own."""
    return fast_decoder(spec, name)
