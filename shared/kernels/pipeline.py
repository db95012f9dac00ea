"""numba's compiler, arranged so that it works on each function once.

Left to itself, it optimises every helper and turns it into machine code, and then does both again
inside each caller, at every depth. Here a *part*, which only kernels call, is just translated. A
*whole* kernel optimises its parts, and calls other kernels by their symbols.

This reaches into numba, so other versions than the tested one compile in their own, slower way.
"""

from typing import Any

from llvmlite import binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.typed_passes import NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes


class _Library(JITCodeLibrary):  # type: ignore[misc]
    is_inlined = False

    def add_ir_module(self, module: Any) -> None:
        """A loop stays a function, or it would be optimised again in each caller."""
        for function in module.functions:
            if not (function.is_declaration or function.linkage or self.is_inlined):
                function.attributes.add("noinline")
        self.add_llvm_module(llvm.parse_assembly(str(module)))

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _PartLibrary(_Library):
    def __init__(self, codegen: Any, name: str, is_inlined: bool) -> None:
        super().__init__(codegen, name)
        self.is_inlined = is_inlined

    def _optimize_final_module(self) -> None:
        """Only tidy it, so that its callers have less to copy."""
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.run(self._final_module, self._codegen._pass_builder(opt=1))

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        return _Unloaded(self._codegen) if self._finalized else self._codegen


class _Unloaded:
    """A part is never loaded, so it has no place for a pointer to Python's objects."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def set_env(self, name: str, environment: Any) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)


class _WholeLibrary(_Library):
    def _optimize_final_module(self) -> None:
        """A private function can lose the arguments that it does not use: most of each array's."""
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = "internal"
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)

    def _get_module_for_linking(self) -> Any:
        """Callers and the cache get no code, but only the names by which Python finds it."""
        self._ensure_finalized()
        names = [each.name for each in self._final_module.functions if not each.is_declaration]
        entries = [name for name in names if name.startswith(("_ZN7cpython", "cfunc."))]
        return llvm.parse_assembly("\n".join(f'@"{n}" = linkonce_odr global i8 0' for n in entries))


class _Compiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        """Kernels have no closures, and no arithmetic on whole arrays."""
        [manager] = super().define_pipelines()
        needless = InlineClosureLikes, NopythonRewrites
        manager.passes = [each for each in manager.passes if each[0] not in needless]
        manager.finalize()
        return [manager]


class Part(_Compiler):
    def define_pipelines(self) -> Any:
        state = self.state
        codegen, name = state.targetctx.codegen(), state.func_id.func_qualname
        state.library = _PartLibrary(codegen, name, state.flags.forceinline)
        return super().define_pipelines()


class Whole(_Compiler):
    def define_pipelines(self) -> Any:
        state = self.state
        state.func_id.unique_id = 0  # so that its symbol is the same in every process
        state.library = _WholeLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super().define_pipelines()
