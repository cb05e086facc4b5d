"""Machine code for a kernel: made by LLVM, kept as an object file, and loaded again."""

import ctypes
import functools
import re
import threading
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm

ENTRY = "shs_run"
SPECIAL_PREFIX = "shs_special_"  # of the functions of scipy.special that a kernel calls
Entry = Callable[[int, int, int, int, int], None]  # the addresses of the paths, θ, the tables and the results; passes

_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 4, ctypes.c_int64)  # calls through ctypes release the GIL
_LOCK = threading.RLock()
_ENGINES: list[Any] = []  # they own the code that is loaded


@functools.cache
def host() -> str:
    """What an object file is specific to."""
    features = llvm.get_host_cpu_features().flatten()
    return f"{llvm.llvm_version_info} {llvm.get_process_triple()} {llvm.get_host_cpu_name()} {features}"


def _machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    features = llvm.get_host_cpu_features().flatten()
    return target.create_target_machine(llvm.get_host_cpu_name(), features, opt=2, codemodel="jitdefault", jit=True)


def compile_object(source: str, lanes: int) -> bytes:
    """The object code of a module of LLVM IR."""
    with _LOCK:
        machine = _machine()
        module = llvm.parse_assembly(source)
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        module.verify()
        builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=2))
        builder.getModulePassManager().run(module, builder)
        if lanes > 1:  # or a blend and its store would become a masked store, which is very slow on AMD's processors
            module = llvm.parse_assembly(str(module).replace("  store <", "  store volatile <"))
        return machine.emit_object(module)


def _link_special(name: str) -> None:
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


def load_object(code: bytes) -> Entry:
    with _LOCK:
        for name in set(re.findall(SPECIAL_PREFIX.encode() + rb"([a-z]+)", code)):
            _link_special(name.decode())
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        _ENGINES.append(engine)
        return _SIGNATURE(engine.get_function_address(ENTRY))
