"""Compile kernels with numba once, and call them afterwards without importing it.

A full run starts 900 jobs of about a second, and numba takes half a second to start, even from
its own cache. That cache also misses edits to the modules a kernel calls, and its index is shared
between writers. So the machine code is kept here instead: one immutable file for each
kernel, argument types, source, compiler, settings and CPU.
"""

import ctypes
import os
import re
from collections.abc import Callable
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import numpy as np

from gibbsfht.support.cache_files import fetch, store
from gibbsfht.support.digests import code_digest
from gibbsfht.support.progress import compiling
from gibbsfht.support.stopwatch import overhead

_SCALARS = {bool: ctypes.c_int8, int: ctypes.c_int64, float: ctypes.c_double}
_loaded: dict[tuple[str, str], tuple[Callable[..., int], llvm.ExecutionEngine]] = {}


class Packed:
    """Values laid out as numba passes them. Pack a large constant argument once, and reuse it."""

    def __init__(self, value: Any) -> None:
        self.value = value
        self.fields: list[Any] = []
        self.kind = self._add(value)

    def _add(self, value: Any) -> str:
        if isinstance(value, Packed):
            self.fields += value.fields
            return value.kind
        if isinstance(value, tuple):
            return f"{type(value).__name__}({','.join(map(self._add, value))})"
        if isinstance(value, np.ndarray):
            if not value.flags.carray:
                raise TypeError("kernels take writable C-contiguous arrays")
            # No owner and no parent, since Python keeps the array alive.
            header = (0, 0, value.size, value.itemsize, value.ctypes.data)
            self.fields += map(ctypes.c_int64, header + value.shape + value.strides)
            return f"{value.dtype.char}{value.ndim}"
        kind = float if isinstance(value, float) else type(value)
        self.fields.append(_SCALARS[kind](value))
        return kind.__name__


def run(kernel: str, *arguments: Any) -> int:
    """Call the kernel with this dotted name. Every entry point returns an integer."""
    packed = Packed(arguments)
    key = (kernel, packed.kind)
    if key not in _loaded:
        with overhead():
            _loaded[key] = _link(*_machine_code(kernel, packed))
    result, exception = ctypes.c_int64(), ctypes.c_void_p()
    if _loaded[key][0](ctypes.byref(result), ctypes.byref(exception), *packed.fields):
        raise RuntimeError(f"{kernel} raised an exception")
    return result.value


def assembly(kernel: str, *arguments: Any, triple: str = "") -> str:
    """Return the assembly code that `run` would execute, here or on the platform `triple`."""
    module, machine = _compile(kernel, arguments)[1], _machine()
    if triple:
        llvm.initialize_all_targets()
        llvm.initialize_all_asmprinters()
        machine = llvm.Target.from_triple(triple).create_target_machine(opt=3)
        module.triple, module.data_layout = triple, str(machine.target_data)
    return machine.emit_assembly(module)


def toolchain() -> tuple[Any, ...]:
    """Return the versions and the CPU, which decide the machine code besides its source."""
    settings = sorted(
        item
        for item in os.environ.items()
        if item[0].startswith("NUMBA_") and not re.search("THREAD|CACHE|DISABLE_JIT", item[0])
    )
    file = Path(".numba_config.yaml")
    # numba's version without importing it: each release needs its own series of llvmlite.
    compiler = llvmlite.__version__, llvm.get_process_triple(), cpu()
    return *compiler, settings, file.is_file() and file.read_text()


@cache
def cpu() -> tuple[str, str]:
    """The CPU's name and features; numba's own variables override them."""
    name = os.environ.get("NUMBA_CPU_NAME")
    features = "" if name == "generic" else llvm.get_host_cpu_features().flatten()
    return name or llvm.get_host_cpu_name(), os.environ.get("NUMBA_CPU_FEATURES", features)


def _machine() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, features = cpu()
    return llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
        cpu=name, features=features, opt=3, codemodel="jitdefault", jit=True
    )


def _compile(kernel: str, arguments: tuple[Any, ...]) -> tuple[str, llvm.ModuleRef]:
    from gibbsfht.compiled.compiler import optimised  # this imports numba

    module, name = kernel.rsplit(".", 1)
    values = [own.value if isinstance(own, Packed) else own for own in arguments]
    return optimised(getattr(import_module(module), name), values, _machine())


def _machine_code(kernel: str, packed: Packed) -> tuple[str, bytes]:
    modules = kernel.rsplit(".", 1)[0], __name__
    sources = [code_digest(module, Path.read_bytes) for module in modules]
    identity = kernel, packed.kind, sources, toolchain()
    if stored := fetch("kernel", identity):
        name, code = stored.split(b"\n", 1)
        return name.decode(), code
    with compiling():
        symbol, module = _compile(kernel, packed.value)
        code = _machine().emit_object(module)
    store("kernel", identity, symbol.encode() + b"\n" + code)
    return symbol, code


def _link(symbol: str, code: bytes) -> tuple[Callable[..., int], llvm.ExecutionEngine]:
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    function = ctypes.CFUNCTYPE(ctypes.c_int32)(engine.get_function_address(symbol))
    function.argtypes = None  # type: ignore[assignment]  # the fields carry their own types
    return function, engine
