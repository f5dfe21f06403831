"""Arithmetic in single precision, on all of a routine's vectors at once, since a register holds twice as many.

It begins at `single` or at a patch of singles, and spreads through sums, products and quotients. Any other
operation, `double` among them, takes its operands back to double precision, and so does a store.
"""

import struct
from collections.abc import Sequence

from .graph import Node
from .writer import Writer

ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv", "neg": "fneg"}


def single_nodes(nodes: Sequence[Node], order: Sequence[int]) -> set[int]:
    found: set[int] = set()
    for index in order:
        operation, operands, detail = nodes[index]
        begins = operation == "single" or (operation == "patch" and detail.singles)
        spreads = operation in (*ARITHMETIC, "sum") and not found.isdisjoint(operands)
        if begins or spreads:
            found.add(index)
    return found


class SingleWriter:
    def __init__(self, out: Writer, vectors: int) -> None:
        self.out = out
        self.lanes = out.width * vectors
        self.kind = f"<{self.lanes} x float>"
        self._of_one_vector = f"<{out.width} x float>"

    def narrowed(self, vectors: Sequence[str]) -> str:
        out = self.out
        return out.joined(
            out.width, [out.assign(f"fptrunc {out.doubles} {v} to {self._of_one_vector}") for v in vectors]
        )

    def widened(self, value: str) -> list[str]:
        out = self.out
        shares = (list(range(first, first + out.width)) for first in range(0, self.lanes, out.width))
        parts = [out.shuffle(self.lanes, value, "poison", share, "float") for share in shares]
        return [out.assign(f"fpext {self._of_one_vector} {part} to {out.doubles}") for part in parts]

    def constant(self, number: float) -> str:
        out, room = self.out, 2 * self.out.width
        (bits,) = struct.unpack("<Q", struct.pack("<ff", number, number))
        row = out.assign(f"bitcast {out.doubles} {out.constant(bits)} to <{room} x float>")
        return out.shuffle(room, row, "poison", [lane % room for lane in range(self.lanes)], "float")

    def arithmetic(self, operation: str, *operands: str) -> str:
        return self.out.assign(f"{ARITHMETIC[operation]} {self.kind} {', '.join(operands)}")

    def fused(self, *operands: str) -> str:
        return self.out.call(self.kind, f"llvm.fmuladd.v{self.lanes}f32", [f"{self.kind} {x}" for x in operands])
