import ast
from pathlib import Path

import ctlangevin as ct

DESCRIPTION = {"_graph", "_tracing", "_noise", "_model"}
RESULTS = {*DESCRIPTION, "_tails", "_io", "_results"}
RUNNING = {*RESULTS, "_compiler", "_engine"}
MAY_IMPORT = {
    "_graph": set(),
    "_tracing": {"_graph"},
    "_noise": {"_graph", "_tracing"},
    "_model": DESCRIPTION,
    "_tails": DESCRIPTION,
    "_io": DESCRIPTION,
    "_results": RESULTS,
    "_compiler": DESCRIPTION,
    "_engine": {*RUNNING, "_core"},
    "_step_size": RUNNING,
    "_diagnostics": RUNNING,
    "_simulation": {*RUNNING, "_step_size", "_diagnostics"},
    "_fit": {*RUNNING, "_step_size", "_simulation"},
    "_rare": {*RUNNING, "_step_size", "_diagnostics", "_simulation", "_sweep", "_theory"},
    "_theory": RESULTS,
    "_sweep": {*RESULTS, "_engine"},
    "_paper": {*RESULTS, "_simulation", "_theory"},
}
UPWARD = {
    ("_noise", "_simulation"),  # A noise's `sample`.
}


def test_imports_run_one_way():
    package, upward = Path(ct.__file__).parent, set()
    for folder, allowed in MAY_IMPORT.items():
        for path in (package / folder).rglob("*.py"):
            depth = len(path.relative_to(package).parts)
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.ImportFrom) and node.level == depth:
                    target = (node.module or node.names[0].name).split(".")[0]
                    if target in {*MAY_IMPORT, "_core"} - allowed:
                        upward.add((folder, target))
    assert upward <= UPWARD
