"""Arithmetic in a study file. Python's parser reads it; only what is listed here is ever evaluated."""

from __future__ import annotations

import ast
import cmath
import keyword
import math
import operator
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Mapping

from femyield.support import limits
from femyield.support.constants import EPS0, MU0, SPEED_OF_LIGHT
from femyield.support.errors import InputError, suggestion

CONSTANTS: Mapping[str, complex] = {
    "pi": math.pi,
    "j": 1j,
    "c0": SPEED_OF_LIGHT,
    "mu0": MU0,
    "eps0": EPS0,
}
FUNCTIONS: Mapping[str, Callable[[complex], complex]] = {
    "abs": abs,
    "real": operator.attrgetter("real"),
    "imag": operator.attrgetter("imag"),
    **{name: getattr(cmath, name) for name in ("sqrt", "exp", "log", "log10", "sin", "cos", "tan", "atan", "tanh")},
}
_UNARY: Mapping[type, Callable[[complex], complex]] = {ast.UAdd: operator.pos, ast.USub: operator.neg}
_BINARY: Mapping[type, Callable[[complex, complex], complex]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}


def _tree_of(text: str, parameters: set[str]) -> ast.expr:
    """Parse a formula. Python would refuse a parameter named lambda, and respell the micro sign in another's name."""
    awkward = [name for name in parameters if keyword.iskeyword(name) or not unicodedata.is_normalized("NFKC", name)]
    aliases = {name: f"femyield_name_{index}" for index, name in enumerate(awkward)}
    with warnings.catch_warnings(action="ignore"):
        tree = ast.parse(re.sub(r"\w+", lambda word: aliases.get(word[0], word[0]), text), mode="eval").body
    names = {alias: name for name, alias in aliases.items()}
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = names.get(node.id, node.id)
    return tree


class Expression:
    """A number, or a formula of the parameters and `f`. `key` is its place in the study file, for messages.

    One of the study's `parameters` hides the constant of its name.
    """

    def __init__(self, source: str | float, key: str | None = None, parameters: Iterable[str] = ()) -> None:
        self.text = " ".join(source.split()) if isinstance(source, str) else repr(float(source))
        self.key = key
        parameters = set(parameters)
        self._tree = self._parse(parameters)
        mentioned = self._check(self._tree, depth=0)
        self.names = mentioned - (CONSTANTS.keys() - parameters)
        """The variables that it reads."""
        if not mentioned:
            self({})

    def __call__(self, variables: Mapping[str, float]) -> complex:
        try:
            value = self._evaluate(self._tree, variables)
            if cmath.isfinite(value):
                return complex(value)
            cause = "is not finite"
        except ZeroDivisionError:
            cause = "divides by zero"
        except OverflowError:
            cause = "is too large for a number"
        except ValueError:
            cause = "leaves the domain of a function"
        where = ", ".join(f"{name} = {variables[name]:g}" for name in sorted(self.names) if name in variables)
        raise self._error(f"{cause} at {where}" if where else cause)

    def __repr__(self) -> str:
        return f"Expression({self.text!r})"

    def __str__(self) -> str:
        return self.text

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Expression) and self.text == other.text

    def __hash__(self) -> int:
        return hash(self.text)

    def _error(self, cause: str) -> InputError:
        shown = self.text if len(self.text) <= 80 else self.text[:77] + "..."
        return InputError(f"'{shown}' {cause}", self.key)

    def _parse(self, parameters: set[str]) -> ast.expr:
        if len(self.text) > limits.EXPRESSION_LENGTH:
            raise self._error(f"is longer than the limit of {limits.EXPRESSION_LENGTH:,} characters")
        if "#" in self.text:
            raise self._error("holds '#', which is not arithmetic")
        try:
            return _tree_of(self.text.replace("^", "**").replace("−", "-"), parameters)
        except (SyntaxError, ValueError) as error:
            if "too many nested" not in str(error):
                raise self._error(f"is not an expression{self._hint()}") from None
        except (RecursionError, MemoryError):
            pass
        raise self._too_deep()

    def _too_deep(self) -> InputError:
        return self._error(f"is nested deeper than the limit of {limits.EXPRESSION_DEPTH}")

    def _hint(self) -> str:
        if re.search(r"\d,\d", self.text):
            return ": write a decimal point, not a comma"
        if re.search(r"\di\b", self.text):
            return ": the imaginary unit is j"
        return ": use numbers, names, + - * / ** and brackets"

    def _check(self, node: ast.expr, depth: int) -> frozenset[str]:
        """Refuse all but arithmetic, and return the names in it."""
        if depth > limits.EXPRESSION_DEPTH:
            raise self._too_deep()
        match node:
            case ast.Constant(value) if type(value) in (int, float, complex):
                return frozenset()
            case ast.Name(name):
                return frozenset([name])
            case ast.UnaryOp(op, operand) if type(op) in _UNARY:
                return self._check(operand, depth + 1)
            case ast.BinOp(left, op, right) if type(op) in _BINARY:
                return self._check(left, depth + 1) | self._check(right, depth + 1)
            case ast.Call(ast.Name(name), arguments, keywords):
                if name not in FUNCTIONS:
                    raise self._error(f"calls the unknown function '{name}'; {suggestion(name, FUNCTIONS)}")
                if len(arguments) != 1 or keywords:
                    raise self._error(f"must give {name} one argument")
                return self._check(arguments[0], depth + 1)
        raise self._error(f"is not arithmetic{self._hint()}")

    def _evaluate(self, node: ast.expr, variables: Mapping[str, float]) -> complex:
        value: complex
        match node:
            case ast.Constant(int() | float() | complex() as number):
                value = number
            case ast.Name(name) if name in variables or name in CONSTANTS:
                value = variables[name] if name in variables else CONSTANTS[name]
            case ast.UnaryOp(op, operand):
                value = _UNARY[type(op)](self._evaluate(operand, variables))
            case ast.BinOp(left, op, right):
                value = _BINARY[type(op)](self._evaluate(left, variables), self._evaluate(right, variables))
            case ast.Call(ast.Name(name), [argument]):
                value = FUNCTIONS[name](self._evaluate(argument, variables))
            case _:
                raise self._error(f"reads '{ast.unparse(node)}', which has no value")
        # Floats overflow at once where integers would grow for ever. A real also has no -0j to flip a root's sign.
        value = complex(value)
        return value if value.imag else value.real
