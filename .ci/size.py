"""Fail if the library has outgrown its allowance, or a folder of it has too many modules."""

import ast
import sys
from pathlib import Path

MOST_NODES = 170_500  # of syntax trees, in which comments, docstrings and layout do not count
MOST_MODULES = 16


def nodes(tree: ast.AST) -> int:
    """Those of a tree, without its docstrings."""
    if isinstance(tree, ast.Expr) and isinstance(tree.value, ast.Constant):
        return 0
    return 1 + sum(map(nodes, ast.iter_child_nodes(tree)))


library = Path(__file__).parents[1] / "lade_jax"
size = sum(nodes(ast.parse(path.read_bytes())) for path in library.rglob("*.py"))
print(f"lade_jax has {size:,} nodes.")
if size > MOST_NODES:
    sys.exit(f"The limit is {MOST_NODES:,}. Delete what the change has made needless.")
for folder in library.iterdir():
    if len([*folder.glob("*.py")]) > MOST_MODULES:
        sys.exit(f"{folder.name} has more than {MOST_MODULES} modules. Divide it by their jobs.")
