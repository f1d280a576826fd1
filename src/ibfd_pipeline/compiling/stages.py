"""Numba's compiler, with the subroutines of a kernel optimised once, as part of that kernel.

Left to itself, numba optimises each subroutine together with all that it calls, and makes machine
code of it that nothing runs. It then does so again for each caller above.

This overrides private methods of numba, so it serves only `compiling.KNOWN_RELEASES`.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from llvmlite import binding as llvm
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.runtime import rtsys
from numba.core.targetconfig import ConfigStack


class _Library(JITCodeLibrary):
    """The LLVM code of one function and of all that it calls."""

    def _optimize_functions(self, module: Any) -> None:
        """Only tidy up, mainly the copies of named tuples. The kernel's passes do the rest."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes = llvm.create_new_function_pass_manager()
                passes.add_sroa_pass()
                passes.add_instruction_combine_pass()
                passes.add_simplify_cfg_pass()
                passes.add_refprune_pass()
                passes.run(function, self._codegen._pass_builder())


class _SubroutineLibrary(_Library):
    """Stays LLVM code, for its callers to link."""

    #: Without machine code, there is no place to store the function's Python environment.
    codegen: Any = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _KernelLibrary(_Library):
    def _optimize_final_module(self) -> None:
        # LLVM may drop the unused arguments of an internal function, and the function once inlined.
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
        super()._optimize_final_module()


class KernelCompiler(Compiler):
    library_class: type[_Library] = _KernelLibrary

    def compile_extra(self, function: Callable) -> Any:
        codegen = self.state.targetctx.codegen()
        self.state.library = self.library_class(codegen, function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)

    def define_pipelines(self) -> Any:
        # Numba compiles a callee anew for each set of its callers' flags. These do not concern it.
        for_callees = ConfigStack().top()
        for_callees.forceinline = False
        for_callees.release_gil = False
        for_callees.no_cpython_wrapper = True
        return super().define_pipelines()


class SubroutineCompiler(KernelCompiler):
    library_class = _SubroutineLibrary


class KernelCache(FunctionCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        """As numba's, without importing its whole compiler: that is a quarter of a job's start."""
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)
        return None
