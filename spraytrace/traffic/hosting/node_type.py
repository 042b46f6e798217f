"""Teaches Numba to read a router's attributes and to call its methods.

A router starts in plain Python. Its numbers, and the addresses of its arrays, are then copied into
one row of a table. In compiled code ``self`` is a pointer to that row, so a method compiles as it
is written, and once for every size of network.
"""

import inspect
from collections.abc import Callable, Iterator, Sequence
from functools import wraps
from typing import Any

import numba
import numpy as np
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, models, overload_method, register_model

from spraytrace.basics.arrays import Records
from spraytrace.traffic.engine.compiling import INNER, types
from spraytrace.traffic.interface import Router

_REGISTERED: set[str] = set()


class NodeType(types.Type):  # type: ignore[misc]
    def __init__(self, router: Router) -> None:
        self.router = type(router)
        self.row = np.dtype([(n, _column(value)) for n, value in _attributes(router)], align=True)
        self.offsets = {name: field[1] for name, field in dict(self.row.fields).items()}
        self.attributes = {name: numba.typeof(value) for name, value in _attributes(router)}
        super().__init__(f"{self.router.__name__}({', '.join(self.attributes)})")
        for name, method in inspect.getmembers(self.router, inspect.isfunction):
            _register_method(name, method)

    def pack(self, routers: Sequence[Router]) -> Records:
        """A row for each router. It points into the router's arrays, which must outlive it."""
        rows = [tuple(_cell(value) for _, value in _attributes(router)) for router in routers]
        return np.array(rows, self.row)


def _attributes(router: Router) -> Iterator[tuple[str, Any]]:
    return ((n, v) for n, v in vars(router).items() if isinstance(v, int | float | np.ndarray))


def _column(value: Any) -> Any:
    return (np.intp, (1 + value.ndim,)) if isinstance(value, np.ndarray) else type(value)


def _cell(value: Any) -> Any:
    return (value.ctypes.data, *value.shape) if isinstance(value, np.ndarray) else value


def _register_method(name: str, example: Callable[..., Any]) -> None:
    """Numba takes one signature for a name, so routers' methods of one name must agree on it."""

    @wraps(example)
    def method_of(node: NodeType, *arguments: Any) -> Any:
        return getattr(node.router, name, None)

    if name not in _REGISTERED:
        _REGISTERED.add(name)
        overload_method(NodeType, name, strict=False, jit_options=INNER)(method_of)


class _Attributes(AttributeTemplate):
    key = NodeType

    def generic_resolve(self, node: NodeType, name: str) -> Any:
        return node.attributes.get(name)


def _pointer(context: Any, builder: Any, node: NodeType, row: Any, name: str, kind: Any) -> Any:
    offset = context.get_constant(types.intp, node.offsets[name])
    return builder.bitcast(builder.gep(row, [offset]), context.get_data_type(kind).as_pointer())


def _get(context: Any, builder: Any, node: NodeType, row: Any, name: str) -> Any:
    kind = node.attributes[name]
    if not isinstance(kind, types.Array):
        return context.unpack_value(
            builder, kind, _pointer(context, builder, node, row, name, kind)
        )
    cell = types.UniTuple(types.intp, 1 + kind.ndim)
    numbers = builder.load(_pointer(context, builder, node, row, name, cell))
    address, *shape = (builder.extract_value(numbers, i) for i in range(len(cell)))
    return _array(context, builder, kind, address, shape)


def _array(context: Any, builder: Any, kind: Any, address: Any, shape: list[Any]) -> Any:
    item = context.get_data_type(kind.dtype)
    strides = [context.get_constant(types.intp, context.get_abi_sizeof(item))]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(kind)(context, builder)
    data = builder.inttoptr(address, item.as_pointer())
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
    )
    return array._getvalue()


def _set(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    (node, given), (row, value) = signature.args, values
    kind = node.attributes[name]
    pointer = _pointer(context, builder, node, row, name, kind)
    context.pack_value(builder, kind, context.cast(builder, value, given, kind), pointer)


def _records_from(typing: Any, first: Any, count: Any) -> Any:
    """The array that begins with a record. Numba's own ``carray`` needs reference counting."""
    kind = types.Array(first, 1, "C")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _array(
            context, builder, kind, builder.ptrtoint(values[0], values[1].type), values[1:]
        )

    return kind(first, count), generate


records_from: Callable[[Any, int], Records] = intrinsic(_records_from)
register_model(NodeType)(models.OpaqueModel)
infer_getattr(_Attributes)
lower_getattr_generic(NodeType)(_get)
lower_setattr_generic(NodeType)(_set)
