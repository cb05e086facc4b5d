"""What differs among processors and systems."""

import json
import subprocess

import llvmlite.binding as llvm
import pytest
from small_models import RAMP, write

from shs.engine import native
from shs.errors import RunError
from shs.pipelines.tracking.link import Tracker

LARGE_FRAME = """
declare void @"NAME"(ptr)
define void @"shs_run"() nounwind
{
  %room = alloca [2000 x double]
  call void @"NAME"(ptr %room)
  ret void
}
"""


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (LARGE_FRAME.replace("NAME", "not_in_libc"), "calls not_in_libc"),
        (LARGE_FRAME.replace("NAME", "shs_special_nothing"), "scipy.special's nothing"),
        ('define void @shs_run() {\n call void asm ".quad added_by_llvm", ""()\n ret void\n}', "LLVM itself added"),
    ],
    ids=["declared", "special", "added"],
)
def test_a_symbol_that_is_not_found_is_an_error_and_no_crash(source, words):
    llvm.initialize_native_asmparser()
    with pytest.raises(RunError, match=words) as raised:
        native.load_object(native.compile_object(source, 1))
    assert raised.value.code == "unresolved_symbol"


def test_a_large_frame_needs_no_chkstk_on_windows(monkeypatch):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    windows = llvm.Target.from_triple("x86_64-pc-windows-msvc").create_target_machine(jit=True)
    monkeypatch.setattr(native, "_machine", lambda: windows)
    source = LARGE_FRAME.replace("NAME", "puts")
    untreated = llvm.parse_assembly(source)
    untreated.triple = windows.triple
    assert b"__chkstk" in windows.emit_object(untreated)
    assert b"__chkstk" not in native.compile_object(source, 1)


def test_the_tracker_is_kept_from_ctrl_c_on_windows(monkeypatch, here):
    asked = {}
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0x200, raising=False)
    monkeypatch.setattr(subprocess, "Popen", lambda *_, **options: asked.update(options))
    Tracker(here, print)
    assert asked["creationflags"] == 0x200


@pytest.mark.parametrize(
    ("recorded", "words"),
    [("ivybridge without fused multiply-add", "processor went from ivybridge without"), (None, "was not recorded")],
)
def test_a_rerun_names_the_processor(recorded, words, shs_cli, here):
    write(here, ramp_yaml=RAMP)
    folder = shs_cli("simulate model=ramp.yaml paths=2").folder
    record, result = (json.loads((folder / name).read_text()) for name in ("run.json", "result.json"))
    assert llvm.get_host_cpu_name() in record["source"]["versions"].pop("processor")
    record["source"]["versions"] |= {"processor": recorded} if recorded else {}
    result["metrics"]["level"]["mean"] *= 1 + 1e-15
    write(folder, run_json=json.dumps(record), result_json=json.dumps(result))
    assert words in shs_cli(["rerun", folder]).message
