"""Long segments as tables of operations, which one small loop goes through.

Unrolled, the derivatives of twelve dimensions are half a million instructions: LLVM needs minutes for them, and the
CPU's cache cannot hold them. As a table they need no compiling, and most of the work is in the loops of dot products.
"""

import struct
from itertools import count
from typing import Any

import numpy as np

from .graph import Node
from .schedule import Schedule

NATIVE_ONLY = {"patch", "call", "sum", "byte", "single", "double"}

# For each operation, instructions that make %r from %a, %b and %c.
# V, N and B are vectors of doubles, integers and flags. A condition is held as a double with every bit set.
_AS_MASK = "%m = sext {B} %f to {N}; %r = bitcast {N} %m to {V}"
_ON_BITS = "%i = bitcast {V} %a to {N}; %j = bitcast {V} %b to {N}; %k = OP {N} %i, %j; %r = bitcast {N} %k to {V}"
_IS_SET = "%i = bitcast {V} %a to {N}; %f = icmp slt {N} %i, zeroinitializer"
_CASES = {
    **{name: f"%r = f{name} {{V}} %a, %b" for name in ("add", "sub", "mul", "div")},
    **{name: f"%f = fcmp o{name} {{V}} %a, %b; {_AS_MASK}" for name in ("lt", "le", "eq")},
    **{f"bitwise_{name}": _ON_BITS.replace("OP", name) for name in ("and", "or", "xor", "add", "shl", "lshr")},
    **{name: _ON_BITS.replace("OP", name) for name in ("and", "or")},
    **{name: f"%r = call {{V}} @llvm.{name}.{{S}}({{V}} %a)" for name in ("sqrt", "floor")},
    "abs": "%r = call {V} @llvm.fabs.{S}({V} %a)",
    "neg": "%r = fneg {V} %a",
    "not": "%i = bitcast {V} %a to {N}; %f = icmp sge {N} %i, zeroinitializer; " + _AS_MASK,
    "sign_bit": f"{_IS_SET}; {_AS_MASK}",
    "select": _IS_SET + "; %r = select {B} %f, {V} %b, {V} %c",
    "copysign": "%r = call {V} @llvm.copysign.{S}({V} %a, {V} %b)",
    "fma": "%r = call {V} @llvm.fma.{S}({V} %a, {V} %b, {V} %c)",
    "multiply_add": "%r = call {V} @llvm.fmuladd.{S}({V} %a, {V} %b, {V} %c)",
    "multiply_less": "%n = fneg {V} %c; %r = call {V} @llvm.fmuladd.{S}({V} %a, {V} %b, {V} %n)",
    "less_multiply": "%n = fneg {V} %a; %r = call {V} @llvm.fmuladd.{S}({V} %n, {V} %b, {V} %c)",
}  # fmt: skip
INTRINSICS = {"sqrt": 1, "floor": 1, "fabs": 1, "copysign": 2, "fma": 3, "fmuladd": 3}
LIBM = ("sin", "cos", "cbrt", "erf", "erfc")
_SPECIAL = ("end", "constant", "load", "table", "store", "dot")
_CODES = {name: code for code, name in enumerate([*_SPECIAL, *_CASES, *(f"libm_{name}" for name in LIBM)])}


def knows(node: Node) -> bool:
    return node.detail in LIBM if node.operation == "libm" else node.operation not in NATIVE_ONLY


def program(schedule: Schedule) -> tuple[bytes, int, set[str]]:
    """The table, the number of slots that it works in, and its operations.

    An entry is five integers: the operation, the result's slot, three operands. A dot product's pairs follow it.
    """
    segment = schedule.segment
    nodes = schedule.segment.graph.nodes
    fused = schedule.fused
    steps = [
        (index, *_fused(nodes, index, fused[index])) if index in fused else (index, *nodes[index])
        for index in schedule.order
    ]
    last_use = {operand: index for index, _, operands, _ in steps for operand in operands}
    last_use |= dict.fromkeys(schedule.roots, -1)
    slots: dict[int, int] = {}
    free: list[int] = []
    fresh, words, used = count(), [], {"store", "end"}
    for index, operation, operands, detail in steps:
        given = [slots[operand] for operand in operands]
        free += [slots[operand] for operand in set(operands) if last_use[operand] == index]
        slot = slots[index] = free.pop() if free else next(fresh)
        if operation == "dot":
            given = [len(given) // 2, 0, 0, *given]
        elif operation == "load":
            operation, given = "table" if detail.is_table else "load", [detail.argument, detail.row]
        elif operation in ("constant", "bits"):
            bits = struct.pack("=d", float.fromhex(detail)) if operation == "constant" else struct.pack("=Q", detail)
            operation, given = "constant", list(struct.unpack("=ii", bits))
        elif detail is not None:
            operation = f"{operation}_{detail}"
        used.add(operation)
        words += [_CODES[operation], slot, *given, *[0] * (3 - len(given))]
    for pointer, index in segment.stores.items():
        words += [_CODES["store"], slots[index], pointer.argument, pointer.row, 0]
    words += [_CODES["end"], 0 if segment.condition is None else slots[segment.condition], 0, 0, 0]
    return np.array(words, np.int32).tobytes(), next(fresh), used


def _fused(nodes: list[Node], index: int, product: int) -> tuple[str, tuple[int, ...], Any]:
    operation, operands, _ = nodes[index]
    product_first = operands[0] == product
    name = "multiply_add" if operation == "add" else "multiply_less" if product_first else "less_multiply"
    return name, (*nodes[product].operands, operands[product_first]), None


def interpreter(width: int, operations: set[str]) -> str:
    """A function of a table, its number of slots and the routine's arguments. It returns the segment's condition."""
    V, N, B = (f"<{width} x {kind}>" for kind in ("double", "i64", "i1"))
    calls = {
        f"libm_{name}": f"{_IS_SET}; %e = call {{V}} @each_{name}({{V}} %b); %r = select {{B}} %f, {{V}} %e, {{V}} %c"
        for name in LIBM
    }
    cases = {name: text for name, text in (_CASES | calls).items() if name in operations}
    # In a case's text, % names its own values and $ those of the loop.
    fetch = "".join(
        f"%{x}.at = getelementptr {V}, ptr $slots, i32 $word_{x}; %{x} = load {V}, ptr %{x}.at; " for x in "abc"
    )
    base = "%at = getelementptr ptr, ptr $arguments, i32 $word_a; %base = load ptr, ptr %at; "
    row = f"{base}%row = getelementptr {V}, ptr %base, i32 $word_b; "
    splat = f"%r = shufflevector <1 x double> %one, <1 x double> poison, <{width} x i32> zeroinitializer"
    entry = "%entry = getelementptr double, ptr %base, i32 $word_b; %one = load <1 x double>, ptr %entry; "
    bodies = {name: fetch + text.format(V=V, N=N, B=B, S=f"v{width}f64") for name, text in cases.items()} | {
        "constant": f"%one = load <1 x double>, ptr $at_a, align 4; {splat}",
        "table": base + entry + splat,
        "load": f"{row}%r = load {V}, ptr %row, align 8",
        "store": f"{row}%r = load {V}, ptr $result; store {V} %r, ptr %row, align 8",
    }
    blocks = []
    for name, body in bodies.items():
        text = f"{name}: {body}; store {V} %r, ptr $result; br label $next"
        blocks.append(text.replace("%", f"%{name}.").replace("$", "%").replace("; ", "\n"))
    targets = " ".join(f"i32 {_CODES[name]}, label %{name}" for name in (*bodies, "dot"))
    words = "\n".join(
        f"%at_{x} = getelementptr i32, ptr %here, i32 {place}\n%word_{x} = load i32, ptr %at_{x}"
        for place, x in enumerate(("operation", "result", *"abc"))
    )

    def product(name: str, at: str) -> str:
        return "\n".join(
            f"%{name}{k}.at = getelementptr i32, ptr {at}, i32 {k}\n%{name}{k}.slot = load i32, ptr %{name}{k}.at\n"
            f"%{name}{k}.from = getelementptr {V}, ptr %slots, i32 %{name}{k}.slot\n"
            f"%{name}{k} = load {V}, ptr %{name}{k}.from, align 8"
            for k in range(2)
        )

    return f"""declare ptr @malloc(i64)
        declare void @free(ptr)
        define internal {V} @interpret(ptr %program, i64 %count, ptr %arguments) noinline #0 {{
        entry: %bytes = mul i64 %count, {8 * width}
        %padded = add i64 %bytes, 64
        %memory = call ptr @malloc(i64 %padded)
        %address = ptrtoint ptr %memory to i64
        %beyond = add i64 %address, 63
        %aligned = and i64 %beyond, -64
        %slots = inttoptr i64 %aligned to ptr
        br label %fetch
        fetch: %here = phi ptr [%program, %entry], [%following, %next], [%after, %dotted]
        {words}
        %result = getelementptr {V}, ptr %slots, i32 %word_result
        %following = getelementptr i32, ptr %here, i32 5
        switch i32 %word_operation, label %end [{targets}]
        next: br label %fetch
        {chr(10).join(blocks)}
        dot: {product("first", "%following")}
        %begun = fmul {V} %first0, %first1
        %second = getelementptr i64, ptr %following, i32 1
        %after = getelementptr i64, ptr %following, i32 %word_a
        br label %term
        term: %pair = phi ptr [%second, %dot], [%later, %term]
        %sum = phi {V} [%begun, %dot], [%total, %term]
        {product("factor", "%pair")}
        %total = call {V} @llvm.fmuladd.v{width}f64({V} %factor0, {V} %factor1, {V} %sum)
        %later = getelementptr i64, ptr %pair, i32 1
        %more = icmp ne ptr %later, %after
        br i1 %more, label %term, label %dotted
        dotted: store {V} %total, ptr %result, align 8
        br label %fetch
        end: %condition = load {V}, ptr %result, align 8
        call void @free(ptr %memory)
        ret {V} %condition }}"""
