"""Choose the word widths for a code, then check the choice on the channel that the link will meet."""

from dataclasses import replace

from polarharq.model import make_spec
from polarharq.sim import compare, simulate


def main() -> None:
    spec = make_spec({"code": {"k": 96, "rates": ["3/4", "3/8"], "crc": "crc11"}}, name="telemetry")

    comparison = compare(
        spec, channel_bits=[3, 4, 5], internal_bits=[4, 5, 6], fraction_bits=[0, 1], fer=1e-2, errors=500
    )
    print(comparison.table(), end="\n\n")
    if comparison.recommended is None:
        raise SystemExit("try wider formats")

    # Fading spreads the LLRs much further than the noise alone does.
    chosen = replace(spec, llr=comparison.recommended)
    results = simulate(chosen, esn0=[0, 5, 10], channel="rayleigh", decoders=["fixed", "minsum"], errors=1000)
    print(results.table())


# Worker processes may import this file, and must not start simulations of their own.
if __name__ == "__main__":
    main()
