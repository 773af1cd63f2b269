"""A traced computation as a table of instructions, which runs on batches of realisations."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from symbif.expressions import straight_line
from symbif.expressions.floats import Array
from symbif.expressions.graph import Node
from symbif.expressions.machine import LANES, machine
from symbif.expressions.operations import ARITY, IN_NUMPY, Op

_OPERATIONS_PER_WORK = 5000
"""A unit of work is about a microsecond of one core. Budgets count these, never seconds."""
_CALL_COST = 40
"""Of a function of the C library, in vector operations."""
_FEWEST_LANES = 128
"""With fewer, a call's overhead outweighs its arithmetic."""
_TYPICAL_TURNS = 8
"""Of a loop, with what NumPy's copies add to each."""


class Kernel:
    """Maps rows of inputs to rows of outputs, with a column for each realisation. It can be sent to another process."""

    _state_count = 0

    def __init__(self, inputs: Sequence[Node], outputs: Sequence[Node]) -> None:
        self.input_count = len(inputs)
        self.output_count = len(outputs)
        self._constants: list[float] = []
        self._register_count = 1
        self._code = np.array(self._assembled(inputs, outputs), dtype=np.int32).reshape(-1, 5)
        self._constant_table = np.array([*self._constants, 0.0])
        self._code_bytes = self._code.tobytes()
        self._constant_bytes = self._constant_table.tobytes()
        """Bytes pass as a pointer far sooner than an array does."""
        self.length = len(self._code)
        """In instructions."""
        calls = int(np.count_nonzero(self._code[:, 0] >= Op.POW))
        self.work = (len(self._code) + _CALL_COST * calls) / _OPERATIONS_PER_WORK
        """For each realisation."""

    def _assembled(self, inputs: Sequence[Node], outputs: Sequence[Node]) -> list[tuple[int, ...]]:
        """Rows of operation, result and three operands. A register is used again after its last reader."""
        steps = _with_products_merged(outputs[0].graph.reaching(outputs), outputs) if outputs else []
        readers_left = Counter(operand for _, _, operands in steps for operand in operands)
        input_rows = {node: row for row, node in enumerate(inputs)}
        output_rows: dict[Node, list[int]] = {}
        for row, node in enumerate(outputs):
            output_rows.setdefault(node, []).append(row)
        registers: dict[Node, int] = {}
        free: list[int] = []
        code: list[tuple[int, ...]] = []

        def emit(node: Node, op: Op, *fields: int) -> None:
            if not free:
                free.append(self._register_count)
                self._register_count += 1
            registers[node] = free.pop()
            code.append((op, registers[node], *fields, 0, 0)[:5])

        def load(node: Node) -> None:
            """Inputs and constants come as late as they can, so that they hold no register idle."""
            if node.value is None:
                emit(node, Op.INPUT, input_rows[node])
            else:
                emit(node, Op.CONSTANT, len(self._constants))
                self._constants.append(node.value)

        for node, op, operands in steps:
            for operand in operands:
                if operand not in registers:
                    load(operand)
            fields = [registers[operand] for operand in operands]
            for operand in operands:
                readers_left[operand] -= 1
                if not readers_left[operand]:
                    free.append(registers[operand])
            if operands:
                emit(node, op, *fields)
            elif node in output_rows:
                load(node)
            code += [(Op.OUTPUT, row, registers[node], 0, 0) for row in output_rows.get(node, ())]
            if not readers_left[node]:
                free.append(registers[node])
        return code

    def __call__(self, *blocks: Array) -> Array:
        """The blocks hold the inputs' rows, in order."""
        if native := self._native(blocks[0].shape[-1]):
            return straight_line.run(native, self._constant_table, blocks, self.input_count, self.output_count)
        return self._interpreted(blocks)

    def expect(self, lanes: int) -> None:
        """So many are about to come, which may make it worth compiling now."""
        if lanes >= straight_line.LANES_TO_COMPILE:
            self._native(lanes)

    def _native(self, lanes: int) -> straight_line.Native | None:
        if lanes < _FEWEST_LANES or not self._code_bytes or not machine():
            return None
        return straight_line.if_worth_it(self._code_bytes, self._state_count, lanes)

    def _interpreted(self, blocks: Sequence[Array]) -> Array:
        inputs = np.ascontiguousarray(np.concatenate(blocks) if len(blocks) > 1 else blocks[0], dtype=float)
        if inputs.ndim != 2 or len(inputs) != self.input_count:
            raise ValueError(f"The kernel takes {self.input_count} rows, not an array of shape {inputs.shape}.")
        run = machine()
        if run is None:
            return self.in_numpy(inputs)
        outputs = np.empty((self.output_count, inputs.shape[1]))
        if outputs.size:
            registers = np.zeros((self._register_count + 1) * LANES)
            address = -(-registers.ctypes.data // 64) * 64  # no vector then straddles two cache lines
            tables = self._constant_bytes, inputs.ctypes.data, outputs.ctypes.data
            run(self._code_bytes, self.length, *tables, inputs.shape[1], address)
        return outputs

    @np.errstate(all="ignore")
    def in_numpy(self, inputs: Array) -> Array:
        """The outputs, of shape (outputs, realisations), computed without machine code."""
        outputs = np.empty((self.output_count, inputs.shape[1]))
        registers: list[Array] = [np.zeros(0)] * self._register_count
        for op, result, *fields in self._code.tolist():
            if op == Op.INPUT:
                registers[result] = inputs[fields[0]]
            elif op == Op.OUTPUT:
                outputs[result] = registers[fields[0]]
            elif op == Op.CONSTANT:
                registers[result] = self._constant_table[fields[0]]
            else:
                registers[result] = IN_NUMPY[Op(op)](*(registers[field] for field in fields[: ARITY[Op(op)]]))
        return outputs


class Loop(Kernel):
    """Repeats a step in each lane until that lane is done. In straight-line code the whole loop runs without NumPy."""

    def __init__(
        self,
        state: Sequence[Node],
        parameters: Sequence[Node],
        following: Sequence[Node],
        goes_on: Node,
        typical_turns: int = _TYPICAL_TURNS,
    ) -> None:
        """A lane's state becomes `following`, and again for as long as `goes_on` is positive. That must end."""
        super().__init__([*state, *parameters], [*following, goes_on])
        self._state_count = len(state)
        self._typical_turns = typical_turns

    def __call__(self, *blocks: Array) -> Array:
        """From the rows of the first state and of the parameters, to the last state."""
        size = self._state_count
        if native := self._native(self._typical_turns * blocks[0].shape[-1]):
            return straight_line.run(native, self._constant_table, blocks, self.input_count, size)
        table = np.concatenate(blocks, dtype=float)
        last = np.empty((size, table.shape[1]))
        active = np.arange(table.shape[1])
        while len(active):
            outputs = self._interpreted([table])
            table[:size] = outputs[:-1]
            if not (goes_on := outputs[-1] > 0).all():
                last[:, active[~goes_on]] = outputs[:-1, ~goes_on]
                active = active[goes_on]
                table = table.compress(goes_on, axis=1)
        return last

    def recorded(self, blocks: Sequence[Array], turns: int) -> Array:
        """The state before each turn and after the last, along the first axis. A lane that is done rests."""
        size = self._state_count
        table = np.concatenate(blocks, dtype=float)
        states = np.empty((turns + 1, size, table.shape[1]))
        states[0] = table[:size]
        active = np.arange(table.shape[1])
        for turn in range(1, turns + 1):
            outputs = self._interpreted([table])
            table[:size] = outputs[:-1]
            states[turn][:, active] = outputs[:-1]
            if not (goes_on := outputs[-1] > 0).all():
                states[turn:, :, active[~goes_on]] = outputs[:-1, ~goes_on]
                active = active[goes_on]
                table = table.compress(goes_on, axis=1)
                if not len(active):
                    break
        return states


def _with_products_merged(nodes: list[Node], outputs: Sequence[Node]) -> list[tuple[Node, Op, tuple[Node, ...]]]:
    """c ± a·b as one instruction, where nothing else reads the product."""
    readers = Counter(operand for node in nodes for operand in node.operands)
    readers.update(outputs)
    steps = {}
    for node in nodes:
        steps[node] = node.op, node.operands
        if node.op is Op.ADD or node.op is Op.SUBTRACT:
            orders = [node.operands, node.operands[::-1]] if node.op is Op.ADD else [node.operands]
            for other, product in orders:
                if product.op is Op.MULTIPLY and readers[product] == 1:
                    merged = Op.MULTIPLY_ADD if node.op is Op.ADD else Op.MULTIPLY_SUBTRACT
                    steps[node] = merged, (*product.operands, other)
                    del steps[product]
                    break
    return [(node, op, operands) for node, (op, operands) in steps.items()]
