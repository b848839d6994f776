"""Numba's compiler, arranged as a C compiler is: each kernel is translated once, and a whole program is optimised once.

On its own, Numba optimises every kernel together with all that it calls and makes machine code of it, at every level of
the calls. That takes twice as long. This module uses Numba's insides, which is why its version is bounded.
"""

from collections.abc import Callable
from functools import cache
from inspect import signature
from pathlib import Path

import numba
from llvmlite import ir
from llvmlite.binding import Linkage, ModuleRef, parse_assembly
from numba.core import compiler, typed_passes, untyped_passes
from numba.core.caching import FunctionCache, NullCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import PassManager
from numba.core.cpu import CPUContext
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.typing.templates import AbstractTemplate, Signature

from heliowatch.garbage import without_collecting

OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# For array expressions, closures, `with`, and the inlining that LLVM does better. Kernels have none of these.
_NEEDLESS_PASSES = (
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    untyped_passes.InlineInlinables,
    untyped_passes.DeadBranchPrune,
    untyped_passes.MakeFunctionToJitFunction,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.LiteralUnroll,
    untyped_passes.LiteralPropagationSubPipelinePass,
    typed_passes.NopythonRewrites,
)


class _Part(JITCodeLibrary):  # type: ignore[misc]
    """The code of one kernel, as translated."""

    def add_llvm_module(self, module: ModuleRef) -> None:
        module.data_layout = self._final_module.data_layout
        self._final_module.link_in(module)

    def finalize(self) -> None:
        self._finalized = True


class _Program(_Part):
    """A kernel that Python calls, with all that it calls. The optimiser may change those as it likes."""

    def finalize(self) -> None:
        module = self._final_module
        entries = {function.name for function in module.functions if not function.is_declaration}
        for library in _linked_from(self, {}):
            module.link_in(library._get_module_for_linking(), preserve=True)
        for function in module.functions:
            if not function.is_declaration and function.name not in entries:
                function.linkage = Linkage.internal
        passes, builder = self._codegen._module_pass_manager()
        passes.run(module, builder)
        module.verify()
        self._finalize_final_module()

    def _get_module_for_linking(self) -> ModuleRef:
        """Nothing links to a program. The cache keeps this beside its machine code, and needs only the names."""
        module, names = self._final_module, ir.Module()
        for symbol in (*module.functions, *module.global_variables):
            if not symbol.is_declaration and symbol.linkage != Linkage.internal:
                ir.GlobalVariable(names, ir.IntType(8), symbol.name).initializer = ir.IntType(8)(0)
        return parse_assembly(str(names))


def _linked_from(library: _Part, found: dict[JITCodeLibrary, None]) -> dict[JITCodeLibrary, None]:
    """Every library that it needs, callers first: the linker drops what nothing calls yet."""
    for other in library._linking_libraries:
        if other not in found:
            found[other] = None
            if isinstance(other, _Part):
                _linked_from(other, found)
    return found


class _Compiler(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[PassManager]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.passes = [entry for entry in passes.passes if entry[0] not in _NEEDLESS_PASSES]
        passes.finalize()
        return [passes]

    def compile_extra(self, function: Callable[..., object]) -> compiler.CompileResult:
        kind = _Part if self.state.flags.no_compile else _Program
        self.state.library = kind(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        with without_collecting():
            return super().compile_extra(function)


@cache
def _translate(function: Callable[..., object], arguments: tuple[numba.types.Type, ...]) -> Signature:
    flags, context = compiler.Flags(), cpu_target.target_context
    cpu_target.options.parse_as_flags(flags, OPTIONS)
    flags.no_compile = flags.no_cpython_wrapper = True
    result = compiler.compile_extra(
        cpu_target.typing_context, context, function, arguments, None, flags, {}, pipeline_class=_Compiler
    )
    context.insert_user_function((function, arguments), result.fndesc, [result.library])
    return result.signature.replace(pysig=signature(function))


@cache
def _type_in_kernels(function: Callable[..., object]) -> numba.types.Function:
    class Call(AbstractTemplate):  # type: ignore[misc]
        key = staticmethod(function)

        def generic(self, given: tuple[numba.types.Type, ...], named: dict[str, numba.types.Type]) -> Signature:
            arguments = signature(function).bind(*given, **named).args
            return _translate(function, tuple(map(numba.types.unliteral, arguments)))

        @classmethod
        def get_impl_key(cls, call: Signature) -> object:
            return function, call.args

    return numba.types.Function(Call)


class _Cache(FunctionCache):  # type: ignore[misc]
    def load_overload(self, arguments: tuple[numba.types.Type, ...], context: CPUContext) -> object:
        """Numba would first load its whole compiler, which takes half a second."""
        with self._guard_against_spurious_io_errors():
            return self._load_overload(arguments, context)


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """A program when Python calls it, and a part when another kernel does."""

    _cache: NullCache | _Cache

    def __init__(self, function: Callable[..., object], folder: Callable[[], Path]) -> None:
        super().__init__(function, targetoptions=OPTIONS, pipeline_class=_Compiler)
        self._folder = folder

    def compile(self, arguments: tuple[numba.types.Type, ...]) -> object:
        """Most kernels are never called from Python, so the cache is opened only now."""
        with global_compiler_lock:
            if not isinstance(self._cache, _Cache):
                usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(self._folder())
                try:
                    self._cache = _Cache(self.py_func)
                finally:
                    numba.config.CACHE_DIR = usual
            return super().compile(arguments)

    @property
    def _numba_type_(self) -> numba.types.Function:
        return _type_in_kernels(self.py_func)
