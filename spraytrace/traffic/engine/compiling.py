"""Compiles the engine's inner functions, and lets them call a router by its address."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

types: Any = numba.types
INNER: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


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


call_router: Callable[[int, Any, int, int, Any], None] = intrinsic(_call_router)
