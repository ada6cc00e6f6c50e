"""Traffic that is aimed at one part of a core, for the tests, the soak and the seeded faults."""

from contextlib import suppress

from polarharq.hdl import code_image
from polarharq.model import Header, InputError, make_spec
from polarharq.model.settings import LIST_LEAF
from polarharq.sim.bench.random_codes import Loadable, unwarned
from polarharq.sim.bench.scenarios import Scenarios


class Probes(Scenarios):
    def leaf_codes(self) -> list[Loadable]:
        """Return the codes of two leaves that the core can load: a parity check or rate 1, and then rate 1.

        The first leaf's weakest LLRs are the channel's, so the traffic decides what each fork flips.
        """
        crc, library = {key: getattr(self.spec.code.crc, key) for key in ("width", "polynomial")}, []
        for length in 2 * LIST_LEAF, LIST_LEAF, LIST_LEAF // 2:
            for k in length - 1, length:
                with suppress(InputError), unwarned():
                    code = make_spec({"code": {"k": k, "lengths": [length], "crc": crc}}).code
                    library.append(Loadable(code, code_image(self.spec, code, self.top)))
        return library

    def close_calls(self, loadable: Loadable, blocks: int) -> None:
        """Load a code, and send first rounds with a few weak LLRs. A list wins those by its later forks."""
        self.install(1, loadable)
        self.first_rounds("close", blocks)

    def first_rounds(self, kind: str, blocks: int) -> None:
        """Send round 1 of code 1, on all processes in turn, so that every engine gets its share."""
        for index in range(blocks):
            self.send(index % self.processes, self.packet(1, kind), 1)
        self.board.phase()
        self.board.phase(cycles=16)

    def interrupt(self) -> None:
        """Reset the core just after a look at LISTED, which tells whether a list was under way."""
        first = self.board.count
        self.mix(self._tickets)
        pending, length = self.board.count - first, sum(self.spec.code.lengths)
        self.board.phase(cycles=self.random.randrange(4 * length + 800), pending=pending)
        self._read("LISTED", "LISTED", mask=0)
        self.board.phase(pending=pending)
        self.reset(0)

    def wrap(self) -> None:
        """For a core whose counters were preset to all ones: each must show all its bits, and carry them."""
        self.board.preset = 0xFFFF_FFFF
        self.registers()
        for kind in "strong", "random", "zero":
            self.send(0, self.packet(kind=kind), 1)
        self.board.send(Header(round=0), self._noise(1), "a bad block")
        self.board.phase()
        self.registers()
