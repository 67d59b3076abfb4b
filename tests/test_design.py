"""Rules of docs/background/architecture.md that `.importlinter` cannot hold."""

import ast

from tests.support import ROOT

SOURCES = {
    path.relative_to(ROOT).as_posix(): ast.parse(path.read_text(encoding="utf-8"))
    for package in ("shared", "supplier_service", "buyer_agent")
    for path in (ROOT / package).rglob("*.py")
}
KINDS = {"ChainTerms", "HistoryTerms", "PaperBuyer", "StockBuyer"}
EDGE = {
    "shared/terms.py",
    "shared/protocol.py",
    "supplier_service/access/policy.py",
    "supplier_service/plant/case.py",
    "supplier_service/plant/received.py",
    "buyer_agent/buyer.py",
    "buyer_agent/negotiation/kinds.py",
}


def conditions(node):
    """Return the expressions that a node takes as true or false, or compares with None."""
    match node:
        case ast.If() | ast.IfExp() | ast.While() | ast.Assert():
            return [node.test]
        case ast.comprehension():
            return node.ifs
        case ast.BoolOp():
            return node.values
        case ast.UnaryOp(op=ast.Not()):
            return [node.operand]
        case ast.Compare(ops=[ast.Is() | ast.IsNot()]):
            return [node.left]
    return []


def asks_for_the_kind(node):
    match node:
        case ast.Call(func=ast.Name(id="isinstance"), args=[_, kind]) | ast.MatchClass(cls=kind):
            return any(getattr(part, "id", None) in KINDS for part in ast.walk(kind))
    asked = [ast.unparse(one) for one in conditions(node) if isinstance(one, ast.Attribute)]
    return any(text.endswith((".history", "buyer.stock")) for text in asked)


def test_past_the_edge_only_the_choice_of_method_asks_which_kind_of_terms_or_buyer_it_has():
    asking = [
        name for name, tree in SOURCES.items() for node in ast.walk(tree) if asks_for_the_kind(node)
    ]
    assert set(asking) >= EDGE
    assert [name for name in asking if name not in EDGE] == [
        "supplier_service/planning/__init__.py"
    ]


def test_no_action_prints():
    actions = [tree for name, tree in SOURCES.items() if "/actions/" in name]
    calls = (node for tree in actions for node in ast.walk(tree) if isinstance(node, ast.Call))
    called = {ast.unparse(call.func) for call in calls}
    assert "InputError" in called
    assert not called & {"print", "say", "tell", "warn", "show_table", "typer.echo"}
