"""Vector code for the coefficients of a spline around each lane's own place.

Along the last axis they are contiguous. So here a vector runs along that axis, and not across the lanes: one lane after
another blends its frames and sums over the other axes. Only those few sums are then transposed into lanes.
"""

from collections.abc import Collection, Sequence
from functools import cache
from typing import NamedTuple

from .graph import Number, Value
from .writer import Writer

Orders = tuple[int, ...]  # of the derivative along each axis but the last
DERIVATIVES = 4  # of each basis function that a patch is given, counting its value


class Shape(NamedTuple):
    frames: int
    axes: int  # before the last
    size: int  # nodes along each axis
    length: int  # numbers along the last: its nodes times the components
    singles: bool  # whether they are stored, and summed, in single precision


def patch(
    shape: Shape,
    corner: Value,
    frames: Sequence[Value],
    strides: Sequence[Value],
    weights: Sequence[Number],
    bases: Sequence[Number],
) -> Value:
    """`frames` are addresses and `strides` bytes, both as bits. `bases` is flattened from [axis, order, node]."""
    return corner.graph.add("patch", corner, *frames, *strides, *weights, *bases, detail=shape)


def sums(of: Value, orders: Orders) -> list[Value]:
    """Along the last axis."""
    return [of.graph.add("sum", of, detail=(orders, place)) for place in range(of.graph.nodes[of.index].detail.length)]


def gather(address: Value, index: Value, count: int, *, singles: bool = False) -> list[Value]:
    """For each lane, `count` numbers from its own index on."""
    return sums(patch(Shape(1, 0, 0, count, singles), index, [address], [], [1.0], []), ())


def called(function: Value, header: Value, given: Sequence[Value], count: int) -> list[Value]:
    """The rows that a function leaves, when it is called with the header, rows that begin as given, and their width."""
    call = function.graph.add("call", function, header, *given, detail=count)
    return [call.graph.add("sum", call, detail=((), row)) for row in range(count)]


def write_call(out: Writer, count: int, function: str, header: str, *given: str) -> dict[tuple[Orders, int], str]:
    rows = out.stack(out.doubles, count)
    places = [out.assign(f"getelementptr {out.doubles}, ptr {rows}, i32 {row}") for row in range(count)]
    out.lines += [f"store {out.doubles} {value}, ptr {place}" for value, place in zip(given, places)]
    target = out.assign(f"inttoptr i64 {out.first_bits(function)} to ptr")
    address = out.assign(f"ptrtoint ptr {rows} to i64")
    out.lines.append(f"call void {target}(i64 {out.first_bits(header)}, i64 {address}, i64 {out.width})")
    return {((), row): out.assign(f"load {out.doubles}, ptr {place}") for row, place in enumerate(places)}


class PatchWriter:
    def __init__(
        self, out: Writer, shape: Shape, corners: Sequence[str], addresses: Sequence[str], factors: Sequence[str]
    ) -> None:
        """There are `corners` for each vector. The `factors`, in the patch's own precision, span all of those."""
        self.out = out
        self.shape = shape
        self.element = "float" if shape.singles else "double"
        self.corners = corners
        self.frames = addresses[: shape.frames]
        self.strides = addresses[shape.frames :]
        self.factors = factors
        self.count = out.width * len(corners)
        # A row is read in pieces that each fill a register. The last overlaps the one before, so none reads too far.
        self.piece = out.width * (2 if shape.singles and shape.length > out.width else 1)
        self.starts = [max(0, min(start, shape.length - self.piece)) for start in range(0, shape.length, self.piece)]
        self.kind = f"<{self.piece} x {self.element}>"
        self.lanes = f"<{self.count} x {self.element}>"

    def write(self, wanted: Collection[Orders]) -> dict[tuple[Orders, int], str]:
        """Each of the `sums`, by its orders and its place."""
        out, found = self.out, dict[tuple[Orders, int], str]()
        results = {
            (orders, start): out.stack(self.kind, self.count) for orders in sorted(wanted) for start in self.starts
        }
        self._write_loop(results)
        for (orders, start), rows in results.items():
            places = [out.assign(f"getelementptr {self.kind}, ptr {rows}, i32 {lane}") for lane in range(self.count)]
            columns = self._transposed([out.assign(f"load {self.kind}, ptr {place}") for place in places])
            found |= {(orders, start + place): column for place, column in enumerate(columns)}
        return found

    def _write_loop(self, results: dict[tuple[Orders, int], str]) -> None:
        out, shape, indices = self.out, self.shape, f"<{self.out.width} x i32>"
        corners = self._spilled(indices, *(out.assign(f"fptosi {out.doubles} {c} to {indices}") for c in self.corners))
        used = {
            self._factor(axis, o[axis], node)
            for o, _ in results
            for axis in range(shape.axes)
            for node in range(shape.size)
        }
        factors = {i: self._spilled(self.lanes, self.factors[i]) for i in [*range(shape.frames), *sorted(used)]}
        frames = [out.assign(f"inttoptr i64 {out.first_bits(frame)} to ptr") for frame in self.frames]
        strides = [out.first_bits(stride) for stride in self.strides]

        before = out.block
        body = out.name()
        after = out.name()
        following = out.name()
        out.begin_block(f"br label %{body}", body)
        lane = out.assign(f"phi i64 [0, %{before}], [%{following}, %{body}]")

        def own(kind: str, row: str) -> str:
            return out.assign(f"load {kind}, ptr {out.assign(f'getelementptr {kind}, ptr {row}, i64 {lane}')}")

        @cache
        def factor(i: int) -> str:
            return out.shuffle(1, own(f"<1 x {self.element}>", factors[i]), "poison", [0] * self.piece, self.element)

        def summed(axis: int, offset: str, start: int, wanted: set[Orders]) -> dict[Orders, str]:
            """Over this axis and the later ones, for these orders along them."""
            totals: dict[Orders, str] = {}
            if axis == shape.axes:
                for i, frame in enumerate(frames):
                    totals[()] = self._added(totals.get(()), self._row(frame, offset, start), factor(i))
                return totals
            for node in range(shape.size):
                inner = summed(axis + 1, offset, start, {orders[1:] for orders in wanted})
                for orders in sorted(wanted):
                    weight = factor(self._factor(axis, orders[0], node))
                    totals[orders] = self._added(totals.get(orders), inner[orders[1:]], weight)
                offset = out.assign(f"add i64 {offset}, {strides[axis]}")
            return totals

        corner = out.assign(f"zext i32 {own('i32', corners)} to i64")
        offset = out.assign(f"mul i64 {corner}, {4 if shape.singles else 8}")
        for start in self.starts:
            for orders, total in summed(0, offset, start, {orders for orders, _ in results}).items():
                place = out.assign(f"getelementptr {self.kind}, ptr {results[orders, start]}, i64 {lane}")
                out.lines.append(f"store {self.kind} {total}, ptr {place}")
        out.lines.append(f"%{following} = add i64 {lane}, 1")
        more = out.assign(f"icmp ne i64 %{following}, {self.count}")
        out.begin_block(f"br i1 {more}, label %{body}, label %{after}", after)

    def _factor(self, axis: int, order: int, node: int) -> int:
        return self.shape.frames + (axis * DERIVATIVES + order) * self.shape.size + node

    def _spilled(self, kind: str, *vectors: str) -> str:
        out, start = self.out, self.out.stack(kind, len(vectors))
        for row, vector in enumerate(vectors):
            place = out.assign(f"getelementptr {kind}, ptr {start}, i32 {row}")
            out.lines.append(f"store {kind} {vector}, ptr {place}")
        return start

    def _row(self, frame: str, offset: str, start: int) -> str:
        out, length = self.out, self.shape.length
        first = out.assign(f"getelementptr i8, ptr {frame}, i64 {offset}")
        place = out.assign(f"getelementptr {self.element}, ptr {first}, i32 {start}")
        if length >= self.piece:
            return out.assign(f"load {self.kind}, ptr {place}, align 4")
        mask = ", ".join(f"i1 {int(entry < length)}" for entry in range(self.piece))
        arguments = [f"ptr {place}", "i32 4", f"<{self.piece} x i1> <{mask}>", f"{self.kind} zeroinitializer"]
        return out.call(self.kind, f"llvm.masked.load.{self._suffix}.p0", arguments)

    @property
    def _suffix(self) -> str:
        return f"v{self.piece}f{32 if self.shape.singles else 64}"

    def _added(self, total: str | None, row: str, weight: str) -> str:
        if total is None:
            return self.out.assign(f"fmul {self.kind} {row}, {weight}")
        return self.out.call(
            self.kind, f"llvm.fmuladd.{self._suffix}", [f"{self.kind} {x}" for x in (row, weight, total)]
        )

    def _transposed(self, rows: list[str]) -> list[str]:
        """Each round exchanges blocks twice as long as the last, between rows twice as far apart.

        Squares lie side by side in a register: those of more lanes than a piece is long, or those of a longer piece.
        """
        out, side, n = self.out, min(self.piece, self.count), max(self.piece, self.count)
        rows = [out.joined(self.piece, rows[first::side]) for first in range(side)]
        for span in (2**level for level in range(side.bit_length() - 1)):
            for i in (i for i in range(side) if not i & span):
                low = [n + e - span if e & span else e for e in range(n)]
                high = [n + e if e & span else e + span for e in range(n)]
                rows[i], rows[i + span] = (
                    out.shuffle(n, rows[i], rows[i + span], p, self.element) for p in (low, high)
                )
        if n == self.count:
            return rows
        squares = (list(range(first, first + side)) for first in range(0, n, side))
        return [out.shuffle(n, row, "poison", square, self.element) for square in squares for row in rows]
