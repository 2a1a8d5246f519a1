"""Optimising a kernel once, together with its parts.

Left to itself, Numba optimises each function three times and makes machine code of it, and then
does all that again within each of its callers. That is most of the wait at the first call.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache

from llvmlite import binding, ir
from numba import types
from numba.core import compiler
from numba.core.base import BaseContext
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import PassManager
from numba.core.imputils import lower_builtin
from numba.core.registry import cpu_target
from numba.core.typed_passes import NativeLowering
from numba.core.typing.templates import AbstractTemplate, Signature, infer_global

from proxframe._runtime.indexing import PlainIndexing

# These passes of Numba look for closures, `with`, `raise` and literals, none of which kernels use.
_IDLE_PASSES = {
    "FindLiterallyCalls",
    "InlineClosureLikes",
    "InlineInlinables",
    "InlineOverloads",
    "LiteralPropagationSubPipelinePass",
    "LiteralUnroll",
    "MakeFunctionToJitFunction",
    "NoPythonSupportedFeatureValidation",
    "RewriteDynamicRaises",
    "WithLifting",
}


class _Whole(JITCodeLibrary):  # type: ignore[misc]
    """The code of a kernel that Python calls."""

    def _optimize_functions(self, module: binding.ModuleRef) -> None:
        module.data_layout = str(self.codegen.target_data)

    def _optimize_final_module(self) -> None:
        # Nothing else calls its parts, so they need not be handed the arrays that they ignore.
        for function in self.get_defined_functions():
            if function.linkage == binding.Linkage.linkonce_odr:
                function.linkage = binding.Linkage.internal
        super()._optimize_final_module()


class _Part(_Whole):
    """The code of a part, which is left as it is."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Typing:
    """Numba's typing context, which need not find out anew what each `a[i]` or `x + y` is."""

    def __getattr__(self, name: str) -> object:
        return getattr(cpu_target.typing_context, name)

    def resolve_function_type(
        self, function: object, arguments: Sequence[types.Type], keywords: Mapping[str, types.Type]
    ) -> Signature | None:
        return _resolved(function, tuple(arguments), tuple(dict(keywords).items()))


@cache
def _resolved(
    function: object,
    arguments: tuple[types.Type, ...],
    keywords: tuple[tuple[str, types.Type], ...],
) -> Signature | None:
    return cpu_target.typing_context.resolve_function_type(function, arguments, dict(keywords))


class OptimisedOnce(compiler.CompilerBase):  # type: ignore[misc]
    """The `pipeline_class` of a kernel."""

    def define_pipelines(self) -> list[PassManager]:
        if self.state.library is None:
            self.state.library = _Whole(self.state.targetctx.codegen(), "kernel")
            self.state.library.enable_object_caching()
        self.state.typingctx = _Typing()
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.passes = [
            (PlainIndexing if kind is NativeLowering else kind, text)
            for kind, text in passes.passes
            if kind.__name__ not in _IDLE_PASSES
        ]
        passes.finalize()
        return [passes]


def register_part(function: Callable[..., object], options: Mapping[str, object]) -> None:
    """Let kernels call a plain function, with positional arguments."""

    @cache
    def lowered(arguments: tuple[types.Type, ...]) -> compiler.CompileResult:
        flags, contexts = compiler.Flags(), (cpu_target.typing_context, cpu_target.target_context)
        cpu_target.options.parse_as_flags(flags, dict(options, nopython=True))
        flags.no_compile = flags.no_cpython_wrapper = True
        library = _Part(cpu_target.target_context.codegen(), function.__qualname__)
        return compiler.compile_extra(
            *contexts, function, arguments, None, flags, {}, library, OptimisedOnce
        )

    def signature(_: object, arguments: tuple[types.Type, ...], keywords: object) -> Signature:
        return lowered(tuple(map(types.unliteral, arguments))).signature

    def call(context: BaseContext, builder: ir.IRBuilder, form: Signature, given: object) -> object:
        part = lowered(form.args)
        context.add_linking_libs([part.library])
        return context.call_internal(builder, part.fndesc, form, given)

    template = type(function.__name__, (AbstractTemplate,), {"key": function, "generic": signature})
    infer_global(function, types.Function(template))
    lower_builtin(function, types.VarArg(types.Any))(call)
