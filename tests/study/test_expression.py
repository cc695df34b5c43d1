import cmath
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from femyield import InputError
from femyield.study.expression import Expression

VARIABLES = {"p3": 0.58, "f": 5e9}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + p3 + (1 - p3) / (1 + 1j*f/5e9)", 1.79 - 0.21j),
        ("2*3^2", 18),
        ("-2**2", -4),
        ("sqrt(-4)", 2j),
        ("sqrt(-(2+0j)*2)", 2j),
        ("exp(j*pi)", -1),
        ("c0 * sqrt(eps0 * mu0)", 1),
        ("abs(3 − 4j) + imag(2j) + log10(100)", 9),
        (4, 4),
    ],
)
def test_values(text, value):
    assert Expression(text)(VARIABLES) == pytest.approx(value, abs=1e-9)


def test_it_names_its_variables_and_travels():
    expression = pickle.loads(pickle.dumps(Expression("p3 * f / pi")))
    assert expression.names == {"p3", "f"}
    assert expression({**VARIABLES, "pi": 2.0}) == pytest.approx(1.45e9)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("9**9**9", "too large"),
        ("9" * 400, "too large"),
        ("1e999", "not finite"),
        ("1/0", "divides by zero"),
        ("log(0)", "domain"),
        ("open('x')", "unknown function 'open'"),
        ("sqr(2)", "did you mean 'sqrt'"),
        ("sqrt(1, 2)", "one argument"),
        ("p3.real", "not arithmetic"),
        ("[1][0]", "not arithmetic"),
        ("'a' * 3", "not arithmetic"),
        ("True", "not arithmetic"),
        ("1 << 99", "not arithmetic"),
        ("2,65", "decimal point"),
        ("1 + 2i", "imaginary unit is j"),
        ("", "not an expression"),
        ("1+" * 1500 + "1", "limit of 2,000 characters"),
        ("-" * 1500 + "1", "nested deeper"),
        ("(" * 500 + "1" + ")" * 500, "nested deeper"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(text, cause):
    with pytest.raises(InputError, match=cause) as caught:
        Expression(text, "model.materials.air.eps_r")
    assert caught.value.key == "model.materials.air.eps_r"


@pytest.mark.parametrize("name", ["lambda", "in", "µ_r", "ε"])
def test_a_parameter_may_have_a_name_that_python_would_refuse_or_respell(name):
    expression = Expression(f"2*{name} + sin(0)", parameters=[name])
    assert (expression.names, expression({name: 3.0})) == ({name}, 6)


def test_an_error_on_evaluation_gives_the_values():
    with pytest.raises(InputError, match="divides by zero at f = 0"):
        Expression("1 / f")({"f": 0.0})


def _combine(children):
    operations = {"+": lambda a, b: a + b, "-": lambda a, b: a - b, "*": lambda a, b: a * b}
    return st.builds(
        lambda a, op, b: (f"({a[0]} {op} {b[0]})", operations[op](a[1], b[1])),
        children,
        st.sampled_from(list(operations)),
        children,
    )


LEAVES = st.sampled_from([("p3", 0.58), ("2j", 2j)]) | st.floats(-9, 9).map(lambda x: (repr(x), x))


@given(st.recursive(LEAVES, _combine, max_leaves=12))
def test_it_agrees_with_the_tree_that_made_the_text(case):
    text, value = case
    assert Expression(text)(VARIABLES) == pytest.approx(value)


@given(st.text() | st.lists(st.sampled_from([*"()+-*/^.,9fj e_[]'", "**", "exp", "lambda", "p3"])).map("".join))
def test_any_text_gives_a_finite_number_or_a_message(text):
    try:
        value = Expression(text)(VARIABLES)
    except InputError as error:
        assert error.cause.startswith("'")
    else:
        assert cmath.isfinite(value)
