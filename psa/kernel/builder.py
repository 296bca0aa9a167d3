"""Loops, local variables and function declarations in LLVM's intermediate representation."""

from collections.abc import Iterator
from contextlib import contextmanager

from llvmlite import ir


@contextmanager
def counted_loop(builder: ir.IRBuilder, count: ir.Value) -> Iterator[ir.Value]:
    """Repeat the instructions written in the ``with`` block `count` times, and yield the index.

    LLVM is told not to unroll the loop. Its body is vector code already, so unrolling would only slow the compiler.
    """
    before = builder.block
    header, body, after = (builder.append_basic_block(name) for name in ("loop.header", "loop.body", "loop.after"))
    builder.branch(header)
    builder.position_at_end(header)
    index = builder.phi(count.type)
    index.add_incoming(count.type(0), before)
    builder.cbranch(builder.icmp_signed("<", index, count), body, after)
    builder.position_at_end(body)
    yield index
    index.add_incoming(builder.add(index, count.type(1), flags=["nsw"]), builder.block)
    builder.branch(header).set_metadata("llvm.loop", _no_unrolling(builder.module))
    builder.position_at_end(after)


def _no_unrolling(module: ir.Module) -> ir.MDValue:
    hint = module.add_metadata([ir.MetaDataString(module, "llvm.loop.unroll.disable")])
    # A loop's metadata must start with a reference to itself.
    node = ir.MDValue(module, [], name=str(len(module.metadata)))
    node.operands = (node, hint)
    return node


def local_variable(builder: ir.IRBuilder, kind: ir.Type) -> ir.Value:
    """Return the address of a new stack variable. It is allocated in the entry block, so that a loop reuses it."""
    with builder.goto_entry_block():
        return builder.alloca(kind)


def declared_function(builder: ir.IRBuilder, name: str, kind: ir.FunctionType) -> ir.Function:
    """Declare a function that the linker or LLVM itself provides, unless the module has declared it already."""
    return builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
