"""The polar transform in hardware: within a word, and across a stream of words."""

from amaranth import Module, Mux, Signal, Value

from polarharq.hdl.lib.pipeline import Line, Ram, register


def butterflies(m: Module, bits: Value, name: str, enabled: Value | None = None, first: int = 0) -> Value:
    """The polar transform of a word; with `enabled`, of the stages from `first` on those with a bit set."""
    for stage in range(len(bits).bit_length() - 1) if enabled is None else range(first, first + len(enabled)):
        half = 1 << stage
        mask = sum(1 << lane for lane in range(len(bits)) if not lane & half)
        partner = (bits >> half) & mask
        result = Signal(len(bits), name=f"{name}_{stage}")
        added = partner if enabled is None else Mux(enabled[stage - first], partner, 0)
        m.d.comb += result.eq(bits ^ added)
        bits = result
    return bits


def across_words(m: Module, word: Value, valid: Line, index: Line, stage: int) -> Value:
    """Finish the transform of words that come in descending order, `index` counting from the block's end.

    A word takes in the word 2**digit before it where that digit of its index is set, so the block's length
    need not be known. `word` is in `stage` of the two lines, and each digit takes one more.
    """
    for digit in range(len(index[stage])):
        now = stage + digit
        earlier = Ram.add(m, f"earlier_{digit}", len(word), 1 << digit)
        address, second = index[now][:digit], index[now][digit]
        earlier.write(m, address, word, valid[now] & ~second)
        word = register(m, word ^ Mux(second, earlier.peek(m, address), 0), f"across_{digit}")
    return word
