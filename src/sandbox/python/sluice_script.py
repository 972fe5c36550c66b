"""Turns a script, as models write them, into an async function with every line in its place."""

import ast
import types

FILE = "script.py"
SCOPES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef, ast.Lambda)


class TopLevel(ast.NodeTransformer):
    """Rewrites what is fine in a file, but not in a function that a running event loop has called."""

    def visit(self, node):
        return node if isinstance(node, SCOPES) else super().visit(node)

    def visit_Call(self, node):
        self.generic_visit(node)
        called = dotted(node.func)
        if called == ["asyncio", "run"] and node.args:
            return ast.copy_location(ast.Await(node.args[0]), node)
        if called == ["time", "sleep"]:
            node.func = ast.copy_location(ast.Name("__sleep__", ast.Load()), node)
            return ast.copy_location(ast.Await(node), node)
        return node

    def visit_AnnAssign(self, node):
        plain = ast.Assign([node.target], self.visit(node.value)) if node.value else ast.Pass()
        return ast.copy_location(plain, node)

    def visit_ImportFrom(self, node):
        if node.module == "__future__":
            return ast.copy_location(ast.Pass(), node)
        if node.names[0].name != "*":
            return node
        [call] = ast.parse(f"exec({ast.unparse(node)!r}, globals())").body
        return ast.increment_lineno(call, node.lineno - 1)


def dotted(node):
    """`a.b["c"]` as ["a", "b", "c"], or None."""
    if isinstance(node, ast.Name):
        return [node.id]
    if isinstance(node, ast.Attribute):
        key = node.attr
    elif isinstance(node, ast.Subscript) and isinstance(node.slice, ast.Constant):
        key = str(node.slice.value)
    else:
        return None
    head = dotted(node.value)
    return head and [*head, key]


def return_last(body):
    """Makes the last expression the value, also at the end of an `if` or a `try`."""
    last = body[-1] if body else None
    if isinstance(last, ast.Expr):
        body[-1] = ast.copy_location(ast.Return(last.value), last)
    elif isinstance(last, ast.If):
        return_last(last.body)
        return_last(last.orelse)
    elif isinstance(last, ast.Try):
        for block in [last.orelse or last.body, *(handler.body for handler in last.handlers)]:
            return_last(block)


def parse(source):
    # A script that is indented as a whole is the body of a function, as asked.
    first = next((line for line in source.split("\n") if line.strip() and not line.lstrip().startswith("#")), "")
    if not first[:1].isspace():
        return ast.parse(source, FILE).body
    try:
        return ast.increment_lineno(ast.parse(f"if 1:\n{source}", FILE), -1).body[0].body
    except SyntaxError as error:
        error.lineno = (error.lineno or 1) - 1
        raise


def compile_script(source):
    """The code of the script's function, and the tree of that function."""
    body = [TopLevel().visit(statement) for statement in parse(source)]
    if body and isinstance(body[-1], SCOPES) and body[-1].name == "main":
        body.append(ast.Expr(ast.Call(ast.Name("main", ast.Load()))))
    return_last(body)
    module = ast.parse("async def script(): pass")
    function = module.body[0]
    function.body = body or function.body

    def code():
        compiled = compile(ast.fix_missing_locations(module), FILE, "exec")
        return next(item for item in compiled.co_consts if isinstance(item, types.CodeType))

    # Its variables are global, as in a file, so that `global` works in its functions.
    draft = code()
    names = sorted({*draft.co_varnames, *draft.co_cellvars})
    if names:
        function.body.insert(0, ast.Global(names))
    return code(), function


def names_in(function):
    """The names that a script reads, and its calls on those that it never binds."""
    read, bound, calls = set(), set(), []
    for node in ast.walk(function):
        if isinstance(node, ast.Name):
            (read if isinstance(node.ctx, ast.Load) else bound).add(node.id)
        elif isinstance(node, ast.alias):
            bound.add((node.asname or node.name).split(".")[0])
        elif isinstance(node, ast.Call) and (path := dotted(node.func)):
            calls.append({"root": path[0], "keys": path[1:], "line": node.lineno})
        elif not isinstance(node, ast.keyword):
            # Functions, classes, parameters, `except … as` and patterns.
            bound.update(getattr(node, field, None) for field in ("name", "arg", "rest"))
    # `shop = await shop.get()` still needs the source, but its later calls are no longer on it.
    opaque = {"exec", "globals"} & read
    return sorted(read), [] if opaque else [call for call in calls if call["root"] not in bound]
