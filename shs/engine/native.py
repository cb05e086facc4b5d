"""Machine code for a kernel: made by LLVM, kept as an object file, and loaded again."""

import ctypes
import functools
import re
import threading
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm

from shs.errors import RunError

ENTRY = "shs_run"
SPECIAL_PREFIX = "shs_special_"  # of the functions of scipy.special that a kernel calls
Entry = Callable[[int, int, int, int, int], None]  # the addresses of the paths, θ, the tables and the results; passes

_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 4, ctypes.c_int64)  # calls through ctypes release the GIL
_WITNESS, _WITNESS_ADDRESS = "shs_witness", 4096
_LOCK = threading.RLock()
_ENGINES: list[Any] = []  # they own the code that is loaded


@functools.cache
def host() -> str:
    """What an object file is specific to."""
    features = llvm.get_host_cpu_features().flatten()
    return f"{llvm.llvm_version_info} {llvm.get_process_triple()} {llvm.get_host_cpu_name()} {features}"


def fuses() -> bool:
    """Whether a b + c is rounded once. Kernels let the processor decide, so their last digits depend on this."""
    return bool(llvm.get_host_cpu_features().get("fma", not llvm.get_process_triple().startswith("x86")))


def lanes() -> int:
    """How many paths run at once. Without the vectors and registers of AVX-512, more than four are no faster."""
    return 16 if llvm.get_host_cpu_features().get("avx512f") else 4


def processor() -> str:
    return f"{llvm.get_host_cpu_name()} {'with' if fuses() else 'without'} fused multiply-add"


def _machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    features = llvm.get_host_cpu_features().flatten()
    return target.create_target_machine(llvm.get_host_cpu_name(), features, opt=2, codemodel="jitdefault", jit=True)


def compile_object(source: str, lanes: int, has_short_loops: bool = False) -> bytes:
    """The object code of a module of LLVM IR. Short loops are not worth unrolling or putting in vectors."""
    with _LOCK:
        machine = _machine()
        if "windows" in machine.triple:  # A large frame would call __chkstk, which LLVM's loader may not find.
            source = re.sub(r"(?m)^(define .*?)\s*\{$", r'\1 "probe-stack"="inline-asm" {', source)
        module = llvm.parse_assembly(source + _link_check(source))
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        module.verify()
        options = llvm.create_pipeline_tuning_options(speed_level=2)
        if has_short_loops:
            options.loop_unrolling = options.loop_vectorization = options.loop_interleaving = False
        builder = llvm.create_pass_builder(machine, options)
        builder.getModulePassManager().run(module, builder)
        if lanes > 1:  # or a blend and its store would become a masked store, which is very slow on AMD's processors
            module = llvm.parse_assembly(str(module).replace("  store <", "  store volatile <"))
        return machine.emit_object(module)


def _link_check(source: str) -> str:
    """A pointer for the loader to fill in, and the names of the functions that the kernel calls.

    If one symbol is missing, LLVM fills in none, and llvmlite does not say so. The kernel would jump to address 0.
    """
    names = " ".join(re.findall(r'(?m)^declare .*?@"?(\w+)"?\(', source))
    return (
        f"\ndeclare void @{_WITNESS}()\n@shs_linked = global ptr @{_WITNESS}\n"
        f'@shs_calls = global [{len(names) + 1} x i8] c"{names}\\00"\n'
    )


def _check_linked(engine: Any) -> None:
    if ctypes.c_void_p.from_address(engine.get_global_value_address("shs_linked")).value != _WITNESS_ADDRESS:
        called = ctypes.string_at(engine.get_global_value_address("shs_calls")).decode().split()
        missing = ", ".join(name for name in called if not llvm.address_of_symbol(name))
        raise _unresolved(missing or "a function that LLVM itself added")


def _unresolved(name: str) -> RunError:
    return RunError(
        f"the model's kernel cannot be loaded on {llvm.get_process_triple()}: it calls {name}, which is not found. "
        "The README lists the platforms on which shs is tested.",
        "unresolved_symbol",
    )


def _link_special(name: str) -> None:
    from scipy.special import cython_special

    capsules = cython_special.__pyx_capi__
    api = ctypes.pythonapi
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", api))
    address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(("PyCapsule_GetPointer", api))
    for key, capsule in capsules.items():  # a function of several types has one entry for each
        is_real = re.match(rb"double \((double, )+int", name_of(capsule))
        if is_real and re.fullmatch(rf"(__pyx_fuse_[\d_]+)?{name}", key):
            llvm.add_symbol(SPECIAL_PREFIX + name, address_of(capsule, name_of(capsule)))
            return
    raise _unresolved(f"scipy.special's {name}")


def load_object(code: bytes) -> Entry:
    with _LOCK:
        for name in set(re.findall(SPECIAL_PREFIX.encode() + rb"([a-z0-9]+)", code)):
            _link_special(name.decode())
        llvm.add_symbol(_WITNESS, _WITNESS_ADDRESS)
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        _check_linked(engine)
        _ENGINES.append(engine)
        return _SIGNATURE(engine.get_function_address(ENTRY))
