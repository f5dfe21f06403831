"""LLVM vector instructions for a routine.

No fast-math flag is set. Products are fused into sums here, alike for every lane, so a trajectory's
arithmetic does not depend on where in a block it sits.
"""

import struct
from collections.abc import Callable, Sequence

from . import interpret
from .graph import Node
from .patches import Orders, PatchWriter, write_call
from .routine import Call, Pointer, Routine
from .schedule import Schedule
from .singles import SingleWriter, single_nodes
from .writer import Writer

SELF = "@self"  # stands for the routine's name, which is derived from this text
# Instructions of a routine beyond which its long segments are interpreted: LLVM's time grows faster than their number.
MOST_INSTRUCTIONS, MOST_HOT_INSTRUCTIONS, LONG_SEGMENT = 4000, 12000, 300

_BINARY = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv", "lt": "fcmp olt", "le": "fcmp ole",
           "eq": "fcmp oeq"}  # fmt: skip
_INTRINSICS = {"sqrt": "sqrt", "abs": "fabs", "floor": "floor", "copysign": "copysign", "fma": "fma"}


def emit(routine: Routine, width: int, symbol_of: Callable[[Routine], str]) -> str:
    """A module with one function, for vectors of `width` lanes."""
    out = Writer(width)
    signature = ", ".join(f"ptr noalias %p{pointer.argument}" for pointer in routine.arguments)

    def define(head: str) -> None:
        out.block = "top"
        out.lines += [head, "entry:", "%constants = load ptr, ptr @constants_at"]
        out.lines += [f"%arguments = alloca [{len(routine.arguments)} x ptr]"]
        out.entry = len(out.lines)
        out.lines += ["br label %top", "top:"]

    def end() -> None:
        out.lines += [f"br label %{'top' if routine.loops else 'leave'}", "leave:", "ret void", "}"]

    parts = _parts(routine)
    size = sum(part.size for part in parts if isinstance(part, Schedule))
    too_long = size > (MOST_HOT_INSTRUCTIONS if routine.hot else MOST_INSTRUCTIONS)
    head = f"define void {SELF}({signature}) #0 {{"
    if len(parts) == 1 and isinstance(parts[0], Schedule) and not too_long and _can_postpone_libm(parts[0]):
        # A branch to libm makes LLVM spill around it. So go without, and do it all again only if a lane needed it.
        define(head)
        quick = _SegmentWriter(out, parts[0], routine.vectors)
        quick.postponed = []
        quick.write()
        out.begin_block(f"br i1 {out.any_lane(quick.postponed)}, label %again, label %leave, !prof !0", "again")
        out.lines.append(f"call void @with_libm({signature})")
        end()
        head = f"define internal void @with_libm({signature}) cold noinline #0 {{"
    define(head)
    for part in parts:
        if isinstance(part, Call):
            out.call("void", symbol_of(part.routine), [f"ptr {out.address(p)}" for p in part.arguments])
        elif too_long and _can_interpret(part):
            out.interpreted(part, routine)
        else:
            _SegmentWriter(out, part, routine.vectors).write()
    end()
    return _module(out)


def _parts(routine: Routine) -> list[Call | Schedule]:
    """Those that do something."""
    return [
        part if isinstance(part, Call) else Schedule(part)
        for part in routine.body
        if isinstance(part, Call) or part.stores or part.condition is not None
    ]


def _module(out: Writer) -> str:
    """What has been written, with the declarations and constants that it needs."""
    if out.operations:
        out.declare_interpreter()
    constants = ", ".join(f"{out.doubles} splat (double 0x{bits:016X})" for bits in out.constants)
    return "\n".join(
        [
            *out.lines,
            *out.declarations.values(),
            f"@constants = internal global [{len(out.constants)} x {out.doubles}] [{constants}], align 64",
            "@constants_at = internal global ptr @constants",
            f'attributes #0 = {{ nounwind alignstack=64 "min-legal-vector-width"="{64 * out.width}" }}',
            '!0 = !{!"branch_weights", i32 1, i32 100000}',
            "!1 = !{}",
        ]
    )


def _can_interpret(schedule: Schedule) -> bool:
    nodes = (schedule.segment.graph.nodes[index] for index in schedule.order)
    return schedule.size > LONG_SEGMENT and schedule.segment.repeats == 1 and all(map(interpret.knows, nodes))


def _can_postpone_libm(schedule: Schedule) -> bool:
    """Whether libm is only a fallback here, and doing the segment twice is harmless."""
    segment = schedule.segment
    nodes = [segment.graph.nodes[index] for index in schedule.order]
    fallbacks = {node.operands[1] != node.operands[2] for node in nodes if node.operation == "libm"}
    overwrites = any(node.operation == "load" and node.detail in segment.stores for node in nodes)
    return fallbacks == {True} and not overwrites and segment.repeats == 1 and segment.condition is None


class _SegmentWriter:
    def __init__(self, out: Writer, schedule: Schedule, vectors: int) -> None:
        self.out, self.segment, self.vectors = out, schedule.segment, range(vectors)
        self.nodes = schedule.segment.graph.nodes
        self.order = schedule.order
        self.fused = schedule.fused
        self.names: dict[int, list[str]] = {}  # of each node, one for each vector
        self.in_singles = single_nodes(self.nodes, sorted([*self.order, *self.fused.values()]))
        self.singles: dict[int, str] = {}  # of each node that is needed in that precision, one name for all vectors
        self.single_writer = SingleWriter(out, vectors)
        self.sums: dict[str, dict[tuple[Orders, int], str]] = {}  # of each patch
        self.moved = ""
        self.postponed: list[str] | None = None  # the masks of lanes that need libm, if it is left out

    def write(self) -> None:
        out, segment = self.out, self.segment
        if segment.repeats > 1:
            self._write_invariants()
            before = out.block
            body = out.name()
            after = out.name()
            following = out.name()
            out.begin_block(f"br label %{body}", body)
            self.moved = out.assign(f"phi i64 [0, %{before}], [%{following}, %{body}]")
        self._write_body()
        if segment.repeats > 1:
            step = segment.advance * out.width
            out.lines.append(f"%{following} = add i64 {self.moved}, {step}")
            more = out.assign(f"icmp ne i64 %{following}, {step * segment.repeats}")
            out.begin_block(f"br i1 {more}, label %{body}, label %{after}", after)
        if segment.condition is not None:
            out.leave_unless(self.names[segment.condition])

    def _write_invariants(self) -> None:
        for index in self.order:
            operation, operands, detail = self.nodes[index]
            if (operation != "load" or detail.stays) and all(operand in self.names for operand in operands):
                self._define(index)

    def _write_body(self) -> None:
        out = self.out
        loads = {self.nodes[index].detail: index for index in self.order if self.nodes[index].operation == "load"}
        targets: dict[int, list[Pointer]] = {}
        for pointer, index in self.segment.stores.items():
            targets.setdefault(index, []).append(pointer)
        for index in self.order:
            self._define(index)
            for pointer in targets.get(index, ()):
                if pointer in loads:
                    self._define(loads[pointer])  # the old value, before it is lost
                for vector in self.vectors:
                    address = out.address(pointer, vector, self.moved)
                    out.lines.append(f"store {out.doubles} {self._doubles(index)[vector]}, ptr {address}, align 8")

    def _define(self, index: int) -> None:
        if index in self.names or index in self.singles:
            return
        node = self.nodes[index]
        if index in self.in_singles:
            self.singles[index] = self._single_instruction(index)
        elif node.operation == "libm" and self.postponed is not None:
            self.postponed += self.names[node.operands[0]]
            self.names[index] = self._doubles(node.operands[2])
        elif node.operation == "libm":
            self.names[index] = self._libm(node)
        elif node.operation in ("patch", "call"):
            self.names[index] = [self._patch(index, [vector]) for vector in self.vectors]
        elif index in self.fused:
            self.names[index] = [self._fused_sum(index, vector) for vector in self.vectors]
        else:
            self.names[index] = [self._instruction(node, vector) for vector in self.vectors]

    def _doubles(self, index: int) -> list[str]:
        if index not in self.names:
            self.names[index] = self.single_writer.widened(self.singles[index])
        return self.names[index]

    def _single(self, index: int) -> str:
        if index not in self.singles and self.nodes[index].operation == "constant":
            self.singles[index] = self.single_writer.constant(float.fromhex(self.nodes[index].detail))
        elif index not in self.singles:
            self.singles[index] = self.single_writer.narrowed(self.names[index])
        return self.singles[index]

    def _single_instruction(self, index: int) -> str:
        (operation, operands, detail), writer = self.nodes[index], self.single_writer
        if operation == "patch":
            return self._patch(index, self.vectors)
        if operation == "sum":
            return self.sums[self.singles[operands[0]]][detail]
        if index in self.fused:
            return writer.fused(*self._fused_operands(index, self._single, writer.kind))
        x = [self._single(operand) for operand in operands]
        return x[0] if operation == "single" else writer.arithmetic(operation, *x)

    def _fused_sum(self, index: int, vector: int) -> str:
        operands = self._fused_operands(index, lambda i: self._doubles(i)[vector], self.out.doubles)
        return self.out.intrinsic("fmuladd", *operands)

    def _fused_operands(self, index: int, name_of: Callable[[int], str], kind: str) -> tuple[str, str, str]:
        """The sum as a b + c."""
        node, product = self.nodes[index], self.fused[index]
        a, b = map(name_of, self.nodes[product].operands)
        product_first = node.operands[0] == product
        c = name_of(node.operands[product_first])
        if node.operation == "sub" and product_first:
            c = self.out.assign(f"fneg {kind} {c}")
        elif node.operation == "sub":
            a = self.out.assign(f"fneg {kind} {a}")
        return a, b, c

    def _instruction(self, node: Node, vector: int) -> str:
        out, (operation, operands, detail) = self.out, node
        V, N, B = out.doubles, out.integers, out.flags
        x = [self._doubles(operand)[vector] for operand in operands]
        match operation:
            case "double":
                return x[0]
            case "constant":
                return out.constant(struct.unpack("<Q", struct.pack("<d", float.fromhex(detail)))[0])
            case "bits":
                return out.constant(detail)
            case "load" if detail.is_table:
                number = out.assign(f"load <1 x double>, ptr {out.address(detail)}, align 8")
                return out.shuffle(1, number, "poison", [0] * out.width)
            case "load":
                return out.assign(f"load {V}, ptr {out.address(detail, vector, self.moved)}, align 8")
            case "neg":
                return out.assign(f"fneg {V} {x[0]}")
            case "and" | "or":
                return out.assign(f"{operation} {B} {x[0]}, {x[1]}")
            case "not":
                return out.assign(f"xor {B} {x[0]}, splat (i1 true)")
            case "select":
                return out.assign(f"select {B} {x[0]}, {V} {x[1]}, {V} {x[2]}")
            case "sign_bit":
                return out.assign(f"icmp slt {N} {out.assign(f'bitcast {V} {x[0]} to {N}')}, zeroinitializer")
            case "bitwise":
                a, b = (out.assign(f"bitcast {V} {operand} to {N}") for operand in x)
                return out.assign(f"bitcast {N} {out.assign(f'{detail} {N} {a}, {b}')} to {V}")
            case "sum":
                return self.sums[x[0]][detail]
            case "dot":
                total = out.assign(f"fmul {V} {x[0]}, {x[1]}")
                for a, b in zip(x[2::2], x[3::2]):
                    total = out.intrinsic("fmuladd", a, b, total)
                return total
            case "byte":
                return self._byte(*x)
        if operation in _BINARY:
            return out.assign(f"{_BINARY[operation]} {V} {x[0]}, {x[1]}")
        return out.intrinsic(_INTRINSICS[operation], *x)

    def _libm(self, node: Node) -> list[str]:
        out, V = self.out, self.out.doubles
        rare, argument, usual = map(self._doubles, node.operands)
        before, detour, after = out.block, out.name(), out.name()
        out.begin_block(f"br i1 {out.any_lane(rare)}, label %{detour}, label %{after}, !prof !0", detour)
        mended = []
        for vector in self.vectors:
            exact = out.call(V, out.libm_loop(node.detail), [f"{V} {argument[vector]}"])
            mended.append(out.assign(f"select {out.flags} {rare[vector]}, {V} {exact}, {V} {usual[vector]}"))
        out.begin_block(f"br label %{after}", after)
        return [out.assign(f"phi {V} [{usual[v]}, %{before}], [{mended[v]}, %{detour}]") for v in self.vectors]

    def _patch(self, index: int, vectors: Sequence[int]) -> str:
        """One of singles serves all the vectors, and any other serves one."""
        (operation, operands, shape), name, first = self.nodes[index], self.out.name(), vectors[0]
        if operation == "call":
            self.sums[name] = write_call(self.out, shape, *(self._doubles(i)[first] for i in operands))
            return name
        corner, *addresses = operands[: 1 + shape.frames + shape.axes]
        factors = operands[1 + len(addresses) :]
        writer = PatchWriter(
            self.out,
            shape,
            [self._doubles(corner)[vector] for vector in vectors],
            [self.names[i][first] for i in addresses],
            [self._single(i) if shape.singles else self._doubles(i)[first] for i in factors],
        )
        self.sums[name] = writer.write(
            {self.nodes[i].detail[0] for i in self.order if self.nodes[i].operands == (index,)}
        )
        return name

    def _byte(self, index: str, base: str) -> str:
        """`base` holds a pointer's bits, and `index` a whole number below 2^31, for each lane."""
        out, kind, gathered = self.out, f"<{self.out.width} x i32>", "poison"
        start = out.assign(f"inttoptr i64 {out.first_bits(base)} to ptr")
        whole = out.assign(f"fptosi {out.doubles} {index} to {kind}")
        for lane in range(out.width):
            offset = out.assign(f"extractelement {kind} {whole}, i32 {lane}")
            address = out.assign(f"getelementptr i8, ptr {start}, i32 {offset}")
            byte = out.assign(f"zext i8 {out.assign(f'load i8, ptr {address}')} to i32")
            gathered = out.assign(f"insertelement {kind} {gathered}, i32 {byte}, i32 {lane}")
        return out.assign(f"sitofp {kind} {gathered} to {out.doubles}")
