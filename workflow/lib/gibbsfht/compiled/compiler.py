"""numba's compiler, cut down to what the kernels need, since a first call waits for it.

A kernel is made of many small functions. Left alone, numba would optimise each and turn it into
machine code, once for every constant that it is called with, and with both sides of every branch.
Here each is only translated to LLVM, once, and without the branches that its lattice cannot take.
`optimised` then works on the whole kernel.
"""

import gc
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
from numba import config, typeof, types
from numba.core import codegen, compiler, compiler_machinery, ir, untyped_passes
from numba.core.registry import CPUDispatcher
from numba.extending import models, register_model, typeof_impl

from gibbsfht.compiled.layouts import LatticeLayout, WindowLayout

_OPTIONS = {
    "nopython": True,
    "_nrt": False,
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


class KnownWhenCompiling:
    """Decorates a question that a layout's type answers: of its class, or a tuple's length.

    A kernel may ask it of one of its own arguments, and only the branch that is taken is compiled.
    """

    def __init__(self, question: Callable[[Any], bool]) -> None:
        self.question = question

    def __call__(self, layout: Any) -> bool:
        return self.question(layout)


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _AnswerQuestions(compiler_machinery.FunctionPass):
    """Replaces each question that is known when compiling by its answer."""

    _name = "gibbsfht_answer_questions"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        code, questions = state.func_ir, {}
        for line in (own for block in code.blocks.values() for own in block.find_insts(ir.Assign)):
            value = line.value
            if isinstance(value, ir.Global) and isinstance(value.value, KnownWhenCompiling):
                questions[line.target.name] = value.value.question
                line.value = ir.Const(None, line.loc)
            elif getattr(value, "op", "") == "call" and value.func.name in questions:
                kind = state.args[code.get_definition(value.args[0]).index]
                answer = questions[value.func.name](kind.instance_class(*kind.types))
                line.value = ir.Const(answer, line.loc)
        return True


class _Unoptimised(codegen.JITCodeLibrary):
    """One function and all that it calls, as LLVM code that is neither optimised nor run."""

    def _optimize_functions(self, module: llvm.ModuleRef) -> None:
        module.data_layout = str(self.codegen.target_data)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def module(self) -> llvm.ModuleRef:
        return self._final_module.clone()


class _Codegen(codegen.JITCPUCodegen):
    _library_class = _Unoptimised

    def set_env(self, env_name: str, env: Any) -> None:
        """Kernels use no Python objects, and so need no environment."""


_CODEGEN = _Codegen("kernels")


class _Compiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        self.state.library = _CODEGEN.create_library("kernel")
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_AnswerQuestions, untyped_passes.IRProcessing)
        passes.finalize()
        return [passes]


class _Function(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """A constant argument counts as any other number, and gets no copy of its own."""
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """A decorator like numba's `njit`. Its functions run only through `cache.run`."""
    return lambda function: _Function(function, {}, _OPTIONS | options, pipeline_class=_Compiler)


class _LayoutType(types.NamedTuple):
    pass


@register_model(_LayoutType)
class _LayoutModel(models.TupleModel):
    """Passes a layout as one value. numba would write out its 150 numbers at every call."""

    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    def from_argument(self, builder: Any, value: Any) -> Any:
        return value


@typeof_impl.register(LatticeLayout)
@typeof_impl.register(WindowLayout)
def _layout_type(layout: Any, context: Any) -> _LayoutType:
    return _LayoutType([typeof_impl(field, context) for field in layout], type(layout))


def optimised(
    function: Any, values: list[Any], machine: llvm.TargetMachine
) -> tuple[str, llvm.ModuleRef]:
    """Compile a kernel for arguments like these. Returns its symbol, and its LLVM code."""
    kinds = tuple(map(typeof, values))
    # NUMBA_DISABLE_JIT is meant for the user's potential: vector code cannot run as Python.
    disabled, config.DISABLE_JIT = config.DISABLE_JIT, False
    # numba makes millions of objects, and a tenth of its time would go on looking for garbage.
    thresholds = gc.get_threshold()
    gc.set_threshold(0)
    try:
        function.compile(kinds)
    finally:
        config.DISABLE_JIT = disabled
        gc.set_threshold(*thresholds)
    result = function.overloads[kinds]
    symbol, module = result.fndesc.mangled_name, result.library.module()
    for own in module.functions:
        if not own.is_declaration and own.name != symbol:
            own.linkage = "internal"
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.slp_vectorization = False
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)
    return symbol, module
