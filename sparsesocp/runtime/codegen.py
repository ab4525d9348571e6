"""From a kernel's LLVM IR, which suits every target, to an object file for one."""

from functools import cache
from typing import Any

from llvmlite import binding

from sparsesocp.runtime.targets import Target

# What `primitives.clock` and `primitives.yield_processor` call on each system.
_POSIX = """
declare i32 @sched_yield()
declare i32 @clock_gettime(i32, i64*)

define void @system.yield() alwaysinline {
  call i32 @sched_yield()
  ret void
}

define double @system.clock() alwaysinline {
  %now = alloca i64, i32 2
  call i32 @clock_gettime(i32 MONOTONIC, i64* %now)
  %second = getelementptr i64, i64* %now, i32 1
  %s = load i64, i64* %now
  %ns = load i64, i64* %second
  %whole = sitofp i64 %s to double
  %part = sitofp i64 %ns to double
  %fraction = fmul double %part, 1.0e-9
  %seconds = fadd double %whole, %fraction
  ret double %seconds
}
"""
_WINDOWS = """
declare i32 @SwitchToThread()
declare i32 @QueryPerformanceCounter(i64*)
declare i32 @QueryPerformanceFrequency(i64*)

define void @system.yield() alwaysinline {
  call i32 @SwitchToThread()
  ret void
}

define double @system.clock() alwaysinline {
  %word = alloca i64
  call i32 @QueryPerformanceCounter(i64* %word)
  %count = load i64, i64* %word
  call i32 @QueryPerformanceFrequency(i64* %word)
  %frequency = load i64, i64* %word
  %ticks = sitofp i64 %count to double
  %rate = sitofp i64 %frequency to double
  %seconds = fdiv double %ticks, %rate
  ret double %seconds
}
"""
_MONOTONIC = {"apple": 6, "freebsd": 4, "bsd": 3, "": 1}  # the clock's number, by the triple


def object_code(ir: str, name: str, target: Target) -> bytes:
    """An object file that exports `name` and nothing else."""
    machine, context = _machine(target), binding.create_context()
    module, system = (binding.parse_assembly(t, context) for t in (ir, _system(machine.triple)))
    for each in (module, system):
        each.triple, each.data_layout = machine.triple, str(machine.target_data)
    module.link_in(system)
    for value in (*module.functions, *module.global_variables):
        if value.name == name:
            value.storage_class = "dllexport" if "windows-gnu" in target.triple else "default"
        elif not value.is_declaration:
            value.linkage = "internal"
    _optimize(module, machine)
    for value in (*module.functions, *module.global_variables):
        if value.is_declaration and value.name.startswith(("numba_", "NRT_", "Py", "_Py", "_ZN")):
            raise TypeError(f"it needs {value.name}, which only a process with numba has")
    code = machine.emit_object(module)
    module.close()  # before its context goes
    return code


def text_object(name: str, text: str, target: Target) -> bytes:
    """An object file that exports a C string, of letters, digits and spaces."""
    return object_code(f'@{name} = constant [{len(text) + 1} x i8] c"{text}\\00"', name, target)


def _system(triple: str) -> str:
    clock = next(number for word, number in _MONOTONIC.items() if word in triple)
    return _WINDOWS if "windows" in triple else _POSIX.replace("MONOTONIC", str(clock))


@cache
def _machine(target: Target) -> Any:
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    options = {"reloc": "pic", "codemodel": "default"} if target.shared else {"jit": True}
    kind = binding.Target.from_triple(target.triple or binding.get_process_triple())
    return kind.create_target_machine(target.cpu, target.features, opt=3, **options)


def _optimize(module: Any, machine: Any) -> None:
    """As `-O3` does, but the kernels form their short vectors themselves."""
    if hasattr(binding, "create_pass_builder"):
        tuning = binding.create_pipeline_tuning_options(speed_level=3)
        tuning.loop_vectorization, tuning.slp_vectorization = True, False
        builder = binding.create_pass_builder(machine, tuning)
        builder.getModulePassManager().run(module, builder)
    else:  # numba 0.60
        builder, passes = binding.PassManagerBuilder(), binding.ModulePassManager()
        builder.opt_level, builder.inlining_threshold, builder.loop_vectorize = 3, 275, True
        machine.add_analysis_passes(passes)
        builder.populate(passes)
        passes.run(module)
