"""Compiles the engine in less time than Numba would, and lets it call a router by its address.

Like ``runtime/jit.py``, this file uses private parts of Numba.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, models, register_model

Function = TypeVar("Function", bound=Callable[..., Any])
Fields = TypeVar("Fields")

types: Any = numba.types


class _LinkedOnly(JITCodeLibrary):
    """Code that runs only as a part of its callers, where it is optimised and assembled once.

    Numba would do both for each function again, with all that the function calls.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda name, environment: None)


class _InnerCompiler(Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _LinkedOnly(self.state.targetctx.codegen(), "inner")
        return super().define_pipelines()


INNER: dict[str, Any] = {
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": _InnerCompiler,
}


def inner(function: Function) -> Function:
    """Compiles a function that only kernels call, and that is cached as a part of them.

    It gets no wrapper for Python, which would take longer to compile than the function itself.
    And it is compiled once, rather than for each constant and each width of integer passed to it.
    """
    compiled: Any = numba.njit(**INNER)(function)
    template = compiled.get_call_template
    compiled.get_call_template = lambda given, named: template(tuple(map(_widened, given)), named)
    return cast(Function, compiled)


def _widened(kind: Any) -> Any:
    return types.int64 if isinstance(kind, types.Integer) else types.unliteral(kind)


def _call_router(typing: Any, entry: Any, call: Any, router: Any, peer: Any, copy: Any) -> Any:
    """Calls the C function at the address ``entry``. Records are passed as pointers.

    So the engine is compiled once, and serves every router, compiled or not.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address, *arguments = values
        kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(builder.inttoptr(address, kind.as_pointer()), arguments)

    return numba.void(entry, call, router, peer, copy), generate


class _Reference(types.Type):  # type: ignore[misc]
    """A pointer to a named tuple, whose fields read as the tuple's own."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"&{target}")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return self.target.instance_class.__name__, ()


class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return reference.target[reference.target.fields.index(name)]


def _get_field(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    whole = builder.bitcast(pointer, context.get_value_type(reference.target).as_pointer())
    return builder.load(cgutils.gep(builder, whole, 0, reference.target.fields.index(name)))


def _by_reference(typing: Any, value: Any) -> Any:
    """Stands in for a named tuple, until the calling kernel returns.

    Numba would pass each of its arrays as seven arguments, which slows every call.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(cgutils.alloca_once_value(builder, values[0]), cgutils.voidptr_t)

    return _Reference(value)(value), generate


register_model(_Reference)(models.OpaqueModel)
infer_getattr(_Fields)
lower_getattr_generic(_Reference)(_get_field)
by_reference: Callable[[Fields], Fields] = intrinsic(_by_reference)
call_router: Callable[[int, Any, int, int, Any], None] = intrinsic(_call_router)
