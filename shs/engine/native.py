"""Machine code for a kernel: made by numba, kept as an object file, and loaded again without importing numba."""

import ctypes
import functools
import re
import threading
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numpy as np

SPECIAL_PREFIX = "shs_special_"  # of the functions of scipy.special that a kernel calls
Entry = Callable[[int, int, int, int], int]  # takes the addresses of the path, θ, the tables and the results

# Numba's convention puts places for a result and an exception first. Calls through ctypes release the GIL.
_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * 6)
_UNUSED = (ctypes.c_void_p * 2)()
_LOCK = threading.RLock()
_ENGINES: list[Any] = []  # they own the code that is loaded


def host() -> str:
    """What an object file is specific to."""
    features = llvm.get_host_cpu_features().flatten()
    return f"{llvm.llvm_version_info} {llvm.get_process_triple()} {llvm.get_host_cpu_name()} {features}"


def _machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    features = llvm.get_host_cpu_features().flatten()
    return target.create_target_machine(llvm.get_host_cpu_name(), features, opt=3, codemodel="jitdefault", jit=True)


def compile_object(run: Callable[..., None], dtype: np.dtype[Any]) -> tuple[bytes, str]:
    """The object code of a kernel's `run`, and the name of its entry point."""
    import numba

    from shs.engine.runtime.compiler import OPTIONS

    numbers = numba.types.CPointer(numba.float64)
    signature = numba.void(numba.types.CPointer(numba.from_dtype(dtype)), numbers, numbers, numbers)
    with _LOCK:
        compiled = numba.cfunc(signature, **OPTIONS)(run)
        module = llvm.parse_assembly(compiled.inspect_llvm())
        entry = compiled.native_name.removeprefix("cfunc.")  # the wrapper would need numba's runtime to be loaded
        module.get_function(entry).linkage = "external"
        for item in (*module.functions, *module.global_variables):
            if not item.is_declaration and item.name != entry:
                item.linkage = "internal"
        machine = _machine()
        tuning = llvm.create_pipeline_tuning_options(speed_level=3)
        tuning.slp_vectorization = True
        builder = llvm.create_pass_builder(machine, tuning)
        builder.getModulePassManager().run(module, builder)
        if needed := [item.name for item in module.functions if re.match("numba|NRT|_?Py", item.name)]:
            raise RuntimeError(f"the kernel calls {needed}, which a process without numba lacks")
        return machine.emit_object(module), entry


def link_special(name: str) -> None:
    from scipy.special import cython_special

    capsules = cython_special.__pyx_capi__
    api = ctypes.pythonapi
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", api))
    address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(("PyCapsule_GetPointer", api))
    for key, capsule in capsules.items():  # a function of several types has one entry for each
        if re.fullmatch(rf"(__pyx_fuse_[\d_]+)?{name}", key) and name_of(capsule).startswith(b"double (double, double"):
            llvm.add_symbol(SPECIAL_PREFIX + name, address_of(capsule, name_of(capsule)))
            return
    raise LookupError(f"scipy.special has no C function {name} of floats")


def load_object(code: bytes, entry: str) -> Entry:
    with _LOCK:
        for name in set(re.findall(SPECIAL_PREFIX.encode() + rb"([a-z]+)", code)):
            link_special(name.decode())
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        _ENGINES.append(engine)
        return functools.partial(_SIGNATURE(engine.get_function_address(entry)), _UNUSED, _UNUSED)
