"""The text of one LLVM function, as it is being written."""

from itertools import count

from . import bessel, interpret
from .routine import Pointer, Routine
from .schedule import Schedule


class Writer:
    def __init__(self, width: int) -> None:
        self.width = width
        self.doubles, self.integers, self.flags = (f"<{width} x {kind}>" for kind in ("double", "i64", "i1"))
        self.lines: list[str] = []
        self.declarations: dict[str, str] = {}
        self.constants: dict[int, int] = {}
        self.operations: set[str] = set()  # that the interpreter must know
        self.block, self.entry = "top", 0  # the present block, and the line at which the stack is laid out
        self._numbers = count()

    def name(self) -> str:
        return f"v{next(self._numbers)}"

    def assign(self, instruction: str) -> str:
        name = f"%{self.name()}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def stack(self, kind: str, count: int) -> str:
        name = f"%{self.name()}"
        self.lines.insert(self.entry, f"{name} = alloca [{count} x {kind}], align 64")
        return name

    def first_bits(self, vector: str) -> str:
        return self.assign(f"bitcast double {self.assign(f'extractelement {self.doubles} {vector}, i32 0')} to i64")

    def begin_block(self, jump: str, label: str) -> None:
        self.lines += [jump, f"{label}:"]
        self.block = label

    def call(self, result: str, function: str, arguments: list[str]) -> str:
        types = ", ".join(a[: a.index(">") + 1] if a[0] == "<" else a.split()[0] for a in arguments)
        self.declarations.setdefault(function, f"declare {result} @{function}({types})")
        instruction = f"call {result} @{function}({', '.join(arguments)})"
        if result != "void":
            return self.assign(instruction)
        self.lines.append(instruction)
        return ""

    def intrinsic(self, name: str, *operands: str) -> str:
        return self.call(self.doubles, f"llvm.{name}.v{self.width}f64", [f"{self.doubles} {x}" for x in operands])

    def address(self, pointer: Pointer, vector: int = 0, moved: str = "") -> str:
        base = f"%p{pointer.argument}"
        if moved and not pointer.stays:
            base = self.assign(f"getelementptr double, ptr {base}, i64 {moved}")
        offset = pointer.row if pointer.is_table else (pointer.row + vector * pointer.stride) * self.width
        return self.assign(f"getelementptr inbounds double, ptr {base}, i64 {offset}")

    def constant(self, bits: int) -> str:
        """From a table behind one register: LLVM's own constants would each cost a 64-bit address in JIT code."""
        if bits < 64:  # zero, or the count of a shift
            return f"splat (double 0x{bits:016X})"
        row = self.constants.setdefault(bits, len(self.constants))
        address = self.assign(f"getelementptr inbounds {self.doubles}, ptr %constants, i64 {row}")
        return self.assign(f"load {self.doubles}, ptr {address}, !invariant.load !1")

    def shuffle(self, lanes: int, first: str, second: str, places: list[int], element: str = "double") -> str:
        kind, mask = f"<{lanes} x {element}>", ", ".join(f"i32 {place}" for place in places)
        return self.assign(f"shufflevector {kind} {first}, {kind} {second}, <{len(places)} x i32> <{mask}>")

    def joined(self, lanes: int, parts: list[str]) -> str:
        """Vectors of so many singles, end to end. Their number is a power of two."""
        while len(parts) > 1:
            parts = [
                self.shuffle(lanes, a, b, list(range(2 * lanes)), "float") for a, b in zip(parts[::2], parts[1::2])
            ]
            lanes *= 2
        return parts[0]

    def any_lane(self, masks: list[str]) -> str:
        merged = masks[0]
        for mask in masks[1:]:
            merged = self.assign(f"or {self.flags} {merged}, {mask}")
        return self.call("i1", f"llvm.vector.reduce.or.v{self.width}i1", [f"{self.flags} {merged}"])

    def leave_unless(self, masks: list[str]) -> None:
        onward = self.name()
        self.begin_block(f"br i1 {self.any_lane(masks)}, label %{onward}, label %leave", onward)

    def interpreted(self, schedule: Schedule, routine: Routine) -> None:
        words, slots, operations = interpret.program(schedule)
        self.operations |= operations
        table = f"@{self.name()}"
        masks = []
        escaped = words.hex("\\")
        self.declarations[table] = f'{table} = private constant [{len(words)} x i8] c"\\{escaped}", align 8'
        for vector in range(routine.vectors):
            for pointer in routine.arguments:
                place = self.assign(f"getelementptr ptr, ptr %arguments, i32 {pointer.argument}")
                self.lines.append(f"store ptr {self.address(pointer, vector)}, ptr {place}")
            condition = self.assign(f"call {self.doubles} @interpret(ptr {table}, i64 {slots}, ptr %arguments)")
            bits = self.assign(f"bitcast {self.doubles} {condition} to {self.integers}")
            masks.append(self.assign(f"icmp slt {self.integers} {bits}, zeroinitializer"))
        if schedule.segment.condition is not None:
            self.leave_unless(masks)

    def declare_interpreter(self) -> None:
        for name, operands in interpret.INTRINSICS.items():
            function = f"llvm.{name}.v{self.width}f64"
            self.declarations[function] = f"declare {self.doubles} @{function}({', '.join([self.doubles] * operands)})"
        for name in interpret.LIBM:
            if f"libm_{name}" in self.operations:
                self.libm_loop(name)
        self.declarations["interpret"] = interpret.interpreter(self.width, self.operations)

    def libm_loop(self, function: str) -> str:
        """Define a function that applies libm to one lane after another."""
        V = self.doubles
        declaration, called = f"declare double @{function}(double)", f"@{function}(double %a)"
        if function.startswith(bessel.PREFIX):
            declaration, called = bessel.definition(function)
        self.declarations[declaration] = declaration
        self.declarations[f"each_{function}"] = f"""define internal {V} @each_{function}({V} %x) cold noinline #0 {{
            entry: br label %next
            next: %i = phi i32 [0, %entry], [%j, %next]
            %old = phi {V} [%x, %entry], [%new, %next]
            %a = extractelement {V} %x, i32 %i
            %f = call double {called}
            %new = insertelement {V} %old, double %f, i32 %i
            %j = add i32 %i, 1
            %more = icmp ult i32 %j, {self.width}
            br i1 %more, label %next, label %done
            done: ret {V} %new }}"""
        return f"each_{function}"
