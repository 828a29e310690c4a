"""Arithmetic that a user wrote, read by our own grammar and worked on a stack of arrays. Python never sees it.

Every number is a float or a complex, so no operation takes longer for a larger operand.
"""

import re
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import constants, special

from rflab.core.arrays import Array
from rflab.core.errors import suggest

MAX_LENGTH = 2000
MAX_DEPTH = 40
#: Steps times rows.
MAX_WORK = 200_000_000

CONSTANTS = {"pi": np.pi, "j": 1j, "c0": constants.c, "mu0": constants.mu_0, "eps0": constants.epsilon_0}
_AS_IN_NUMPY = "sqrt exp log10 log2 sin cos tan sinh cosh tanh sinc abs real imag conj radians degrees sign"
_UNARY: dict[str, Callable[..., Any]] = {name: getattr(np, name) for name in _AS_IN_NUMPY.split()}
_UNARY |= {f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")}
_UNARY |= {"ln": np.log, "log": np.log, "arg": np.angle, "db": lambda x: 20 * np.log10(np.abs(x))}
_UNARY |= {"erf": special.erf, "j0": special.j0, "j1": special.j1}
_BINARY: dict[str, Callable[..., Any]] = {"atan2": np.arctan2, "hypot": np.hypot, "min": np.minimum, "max": np.maximum}
FUNCTIONS = _UNARY | _BINARY
_REAL_ONLY = {*_BINARY, "radians", "degrees", "sign", "j0", "j1"}
_OPERATORS: dict[str, Callable[..., Any]] = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
_OPERATORS |= {"^": np.power, "**": np.power}

NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?j?")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|{NAME.pattern}|\*\*|\S")


class _Step(NamedTuple):
    word: str
    place: int
    #: How many values it takes from the stack.
    operands: int = 0


class Expression:
    """Raises ValueError with the place of the fault. `degrees` are those of `names` that are angles in degrees."""

    def __init__(self, text: str, names: Collection[str], degrees: Collection[str] = ()) -> None:
        if len(text) > MAX_LENGTH:
            raise ValueError(f"it has {len(text)} characters; shorten it to {MAX_LENGTH}")
        self._text, self._names, self._degrees = text, names, degrees
        # Last first, so that the next is popped. The empty word is the end.
        self._tokens = [_Step("", len(text)), *reversed([_Step(m[0], m.start()) for m in _TOKEN.finditer(text)])]
        self._steps: list[_Step] = []
        self._sum(0)
        self._expect("", "an operator such as *")
        # With no rows, only the parts made of constants are checked.
        self.evaluate(dict.fromkeys(names, np.empty(0)), strict=True)

    def evaluate(self, values: Mapping[str, Any], strict: bool = False) -> Array:
        """Where there is no finite value, `strict` raises; otherwise the result is NaN."""
        rows = np.prod(np.broadcast_shapes(*map(np.shape, values.values())), dtype=float)
        if rows * len(self._steps) > MAX_WORK:
            raise ValueError(f"{rows:.0f} points are too many for so long a formula; ask for fewer")
        stack: list[tuple[Array, _Step | None]] = []
        for step in self._steps:
            taken = [stack.pop() for _ in range(step.operands)][::-1]
            with np.errstate(all="ignore"):
                value = np.asarray(self._apply(step, [operand for operand, _ in taken], values))
            # An infinity may come right again, as in 1/(1 + 1/x) at 0, so its origin is only noted.
            origin = None if np.isfinite(value).all() else next((at for _, at in taken if at), step)
            if origin and strict and value.ndim == 0:
                raise self._not_finite(origin)
            stack.append((value, origin))
        value, origin = stack.pop()
        if origin and strict:
            raise self._not_finite(origin)
        return np.where(np.isfinite(value), value, np.nan)

    def _apply(self, step: _Step, operands: list[Array], values: Mapping[str, Any]) -> Any:
        word = step.word
        if not operands:
            if _NUMBER.fullmatch(word):
                return complex(word) if word.endswith("j") else float(word)
            return CONSTANTS[word] if word in CONSTANTS else np.asarray(values[word]) * 1.0
        if word in _REAL_ONLY and any(map(np.iscomplexobj, operands)):
            raise self._fault(step, f"{word} takes real values; use abs() or real() first")
        if word == "-" and len(operands) == 1:
            # Negating would turn 0j into -0j, which lies on the other side of a root's branch cut.
            return 0.0 - operands[0]
        return (FUNCTIONS.get(word) or _OPERATORS[word])(*operands)

    def _sum(self, depth: int) -> None:
        self._chain(("+", "-"), lambda: self._chain(("*", "/"), lambda: self._factor(depth)))

    def _chain(self, operators: tuple[str, ...], operand: Callable[[], None]) -> None:
        operand()
        while self._tokens[-1].word in operators:
            operator = self._tokens.pop()
            operand()
            self._steps.append(operator._replace(operands=2))

    def _factor(self, depth: int) -> None:
        """A power binds tighter than a sign before it, and groups from the right."""
        token = self._tokens.pop()
        if depth > MAX_DEPTH:
            raise self._fault(token, f"it is nested more than {MAX_DEPTH} deep; simplify it")
        if token.word in ("+", "-"):
            self._factor(depth + 1)
            self._steps += [token._replace(operands=1)] if token.word == "-" else []
            return
        self._atom(token, depth)
        if self._tokens[-1].word in ("^", "**"):
            operator = self._tokens.pop()
            self._factor(depth + 1)
            self._steps.append(operator._replace(operands=2))

    def _atom(self, token: _Step, depth: int) -> None:
        word = token.word
        if word == "(":
            self._sum(depth + 1)
            self._expect(")", "an operator or ')'")
        elif word in self._names or word in CONSTANTS or _NUMBER.fullmatch(word):
            self._steps.append(token)
        elif word in FUNCTIONS:
            self._call(token, depth)
        elif not NAME.fullmatch(word):
            raise self._fault(token, "expected a number, a name or '('")
        elif self._tokens[-1].word == "(":
            raise self._fault(token, f"there is no function '{word}'; {suggest(word, FUNCTIONS)}")
        else:
            raise self._fault(token, f"'{word}' is not in variables or values; {suggest(word, self._names)}")

    def _call(self, token: _Step, depth: int) -> None:
        first, binary = len(self._steps), token.word in _BINARY
        self._expect("(", f"'(' after {token.word}")
        self._sum(depth + 1)
        if binary:
            self._expect(",", f"',' and a second value for {token.word}")
            self._sum(depth + 1)
        self._expect(")", "an operator or ')'")
        words = {step.word for step in self._steps[first:]}
        angles = sorted(words.intersection(self._degrees))
        if token.word in ("sin", "cos", "tan") and angles and not words & {"radians", "pi"}:
            raise self._fault(token, f"{token.word} takes radians; write radians({angles[0]})")
        self._steps.append(token._replace(operands=1 + binary))

    def _expect(self, word: str, wanted: str) -> None:
        if (token := self._tokens.pop()).word != word:
            raise self._fault(token, f"expected {wanted}")

    def _not_finite(self, step: _Step) -> ValueError:
        return self._fault(step, "this has no finite value; look for an overflow, a zero, or a root that needs + 0j")

    def _fault(self, step: _Step, cause: str) -> ValueError:
        before, after = self._text[: step.place][-20:], self._text[step.place :][:20]
        shown = "".join(each if each.isprintable() else " " for each in f"{before}>>>{after}")
        return ValueError(f"at character {step.place + 1}, '{shown}': {cause}")
