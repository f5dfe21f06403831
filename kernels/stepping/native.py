"""Machine code for routines, through Numba's own LLVM.

A routine is named by a hash of its instructions, its callees' names, the CPU and the compiler. The same name
is the same code, so the disk cache cannot be stale, and flows share whatever routines they have in common.
"""

import hashlib
import os
from functools import cache
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from ..lanes import bessel
from ..lanes.emit import SELF, emit
from ..lanes.routine import Routine
from . import cache as disk
from .numba_internals import llvm_lock

if hasattr(os, "register_at_fork"):  # a fork waits for another thread's compiling, whose lock the child could never get
    os.register_at_fork(
        before=llvm_lock.acquire,
        after_in_parent=llvm_lock.release,
        after_in_child=llvm_lock.release,
    )


@cache
def _cpu() -> tuple[str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system
        features = ""
    return llvm.get_host_cpu_name(), features


def lane_width(features: str | None = None) -> int:
    """Doubles in a vector register: 8 with AVX-512, 4 with AVX, 2 with NEON or SSE2."""
    present = (_cpu()[1] if features is None else features).split(",")
    return 8 if "+avx512f" in present else 4 if "+avx" in present else 2


def platform_key() -> str:
    return hashlib.sha256(repr((_cpu(), llvm.get_process_triple(), llvmlite.__version__)).encode()).hexdigest()[:16]


def _target_machine() -> Any:
    cpu, features = _cpu()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    reloc = "static" if target.name.startswith("x86") else "pic" if target.name.startswith("ppc") else "default"
    return target.create_target_machine(
        cpu=cpu, features=features, opt=2, reloc=reloc, codemodel="jitdefault", jit=True
    )


class Linker:
    """Owns machine code, which is freed with it."""

    compiled = 0  # routines that this process did not find on disk

    def __init__(self, width: int) -> None:
        self.width = width
        self._symbols: dict[Routine, str] = {}
        with llvm_lock:
            self._machine = _target_machine()
            self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())

    def address(self, routine: Routine) -> int:
        with llvm_lock:
            symbol = self._symbol(routine)
            self._engine.finalize_object()
            return int(self._engine.get_function_address(symbol))

    def _symbol(self, routine: Routine) -> str:
        if routine not in self._symbols:
            text = emit(routine, self.width, self._symbol)
            symbol = f"lagderiv_{routine.name}_{hashlib.sha256((platform_key() + text).encode()).hexdigest()[:32]}"
            if bessel.PREFIX in text:
                for name, address in bessel.addresses().items():
                    llvm.add_symbol(name, address)
            if symbol not in self._symbols.values():
                self._engine.add_object_file(llvm.ObjectFileRef.from_data(self._object_code(symbol, text)))
            self._symbols[routine] = symbol
        return self._symbols[routine]

    def _object_code(self, symbol: str, text: str) -> bytes:
        code = disk.read(f"{symbol}.o")
        if code is None:
            module = llvm.parse_assembly(text.replace(SELF, f"@{symbol}"))
            module.triple, module.data_layout = self._machine.triple, str(self._machine.target_data)
            code = bytes(self._machine.emit_object(module))
            disk.write(f"{symbol}.o", code)
            Linker.compiled += 1
        return code
