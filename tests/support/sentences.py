"""The English in a module's source, as outlines in which `{}` stands for whatever is filled in."""

import ast
import re
from dataclasses import dataclass
from itertools import product

_FIELD = re.compile(r"\{\w*(?:![rs])?(?::(?:[^{}]|\{\w+\})*)?\}|%[ds]")
_TWO_WORDS = re.compile(r"[A-Za-z']{2,}[,.:;]? +\(?[\w{]|\} [a-z]{2,}")
_WORDING_CALLS = {"InputError", "NotFoundError", "WireError", "cell_error", "progress", "say", "text"}
# What is given to these reaches programmers, a log or a library, or is worded by its code.
_OTHER_CALLS = {
    "ConflictError",
    "zipfile",
    "AttributeError",
    "TypeError",
    "ValueError",
    "Field",
    "TypeVar",
    "_log",
    "re",
}


@dataclass(frozen=True)
class Text:
    outline: str
    scope: str
    """The function or constant that holds it."""
    line: int
    for_users: bool


def texts(source):
    return list(_walk(ast.parse(source), "", None))


def names(source):
    """Keywords and fields, which become columns and so headers."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.keyword) and node.arg:
            yield node.arg
        elif isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name):
            yield node.target.id


def quoted_fields(source):
    """Each f-string's outline, with whether each of its fields is put in quotes."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.JoinedStr):
            fields = [part for part in node.values if isinstance(part, ast.FormattedValue)]
            yield _outlines(node)[0], [field.conversion == ord("r") for field in fields]


def outline(template):
    return _FIELD.sub("{}", template)


def _walk(node, scope, for_users):
    """`for_users` is None until a call around the node settles it."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    if outlines := _outlines(node):
        for found in outlines:
            is_prose = bool(re.search("[A-Za-z]{2}", found) if for_users else _TWO_WORDS.search(found))
            yield Text(found, scope, node.lineno, is_prose and for_users is not False)
        for filled in _filled_in(node):
            yield from _walk(filled, scope, for_users and None)
        return
    if isinstance(node, ast.FunctionDef):
        scope = node.name
    elif isinstance(node, ast.Assign) and not scope:
        scope = ast.unparse(node.targets[0])
    if for_users and not isinstance(node, ast.IfExp):
        for_users = None
    if isinstance(node, ast.Call):
        called = ast.unparse(node.func)
        if called in _WORDING_CALLS or called.partition(".")[0] in _OTHER_CALLS:
            for_users = called in _WORDING_CALLS
    for field, children in ast.iter_fields(node):
        for child in children if isinstance(children, list) else [children]:
            if isinstance(child, ast.AST) and field not in ("annotation", "returns"):
                yield from _walk(child, scope, for_users)


def _outlines(node):
    """Every form that a string expression can take; none for any other."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return [outline(node.value)]
    if isinstance(node, ast.JoinedStr):
        return ["".join(part.value if isinstance(part, ast.Constant) else "{}" for part in node.values)]
    if isinstance(node, ast.IfExp):
        return (
            _outlines(node.body) and _outlines(node.orelse) and _outlines(node.body) + _outlines(node.orelse)
        )
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
        left, right = _outlines(node.left), _outlines(node.right)
        return [a + b for a, b in product(left or ["{}"], right or ["{}"])] if left or right else []
    return []


def _filled_in(node):
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.FormattedValue):
            yield child.value
        elif _outlines(child):
            yield from _filled_in(child)
        else:
            yield child
