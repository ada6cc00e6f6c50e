"""Makes the memories of generated Verilog as unkind as block RAM may be."""

import re


def with_hostile_memories(verilog: str) -> str:
    """Invert every clocked read of a word that is being written: block RAM leaves its value undefined."""

    def module(found: re.Match[str]) -> str:
        writes = re.findall(r"if \((.+)\)\n +(\w+)\[(.+?)\](?:\[[\d:]+\])? <= ", found[0])

        def read(match: re.Match[str]) -> str:
            hits = [
                f"({when}) && ({place}) == ({match[2]})" for when, name, place in writes if name == match[1]
            ]
            return f"{match[0]} ^ {{1024{{{' || '.join(hits)}}}}}" if hits else match[0]

        return re.sub(r"(?<=_ <= )(\w+)\[(.+)\](?=;)", read, found[0])

    hostile = re.sub(r"(?ms)^module .*?^endmodule", module, verilog)
    assert hostile.count("^ {1024{") >= 2
    return hostile
