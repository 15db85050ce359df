"""Prints the modules of each crate that import each other in a circle, and fails if there are any.

    python scripts/check_modules.py [WORKSPACE]

A file depends on the file that defines a name it uses, whatever re-exports lie between. Circles
are sought among files, and among sibling modules taken with all that lies below them.
"""

import argparse
import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

Name = tuple[str, ...]
# For each module, the modules that it depends on and one reason for each.
Graph = dict[Name, dict[Name, str]]

NOT_CODE = re.compile(
    r"""//[^\n]* | /\*(?:/\*.*?\*/|.)*?\*/ | \b[bc]?r(\#*)".*?"\1 | "(?:\\.|[^"\\])*"
    | '(?:\\.[^']*|[^'\\])'""",
    re.DOTALL | re.VERBOSE,
)
STATEMENT = re.compile(
    r"""(?P<test>\#\[cfg\((?:all\()?test\b[^]]*\]\s*(?:\#\[[^]]*\]\s*)*)?
    (?P<public>\bpub\b\s*(?:\([^)]*\)\s*)?)?
    \b(?:use\s+(?P<tree>[^;<]+); | mod\s+(?P<child>\w+)\s*[;{])""",
    re.VERBOSE,
)
# Not a field, a method, a new binding, or the scope of a `pub(in ...)`.
PATH = re.compile(r"(?<![\w'])(?<![^.]\.)(?<!::)(?<!\(in |let |\Wfn )\w++(?:::\w+)*+(?!:[^:])")
ITEM = re.compile(r"(?<!')\b(?:struct|enum|union|trait|type|(?:const +)?fn|const|static)\s+(\w+)")


@dataclass
class Module:
    file: Name
    items: set[str] = field(default_factory=set)
    imports: dict[str, Name] = field(default_factory=dict)
    globs: list[Name] = field(default_factory=list)
    used: set[Name] = field(default_factory=set)


Crate = dict[Name, Module]


def split_block(code: str) -> tuple[str, str]:
    """Splits code that follows an opening brace into the block and the rest."""
    depth = 1
    for brace in re.finditer("[{}]", code):
        depth += 1 if brace[0] == "{" else -1
        if depth == 0:
            return code[: brace.start()], code[brace.end() :]
    return code, ""


def leaves(tree: str) -> Iterator[tuple[str, Name]]:
    """Each name that a `use` tree binds, with its path."""
    prefixes: list[Name] = [()]
    for text, delimiter in re.findall(r"([^{},]*)([{},])", tree + ","):
        written, _, alias = " ".join(text.split()).partition(" as ")
        path = prefixes[-1] + tuple(re.findall(r"\w+|\*", written))
        if delimiter == "{":
            prefixes.append(path)
        elif written:
            path = path[:-1] if path[-1] == "self" else path
            yield alias or path[-1], path
        if delimiter == "}":
            prefixes.pop()


def read(folder: Path, name: Name, file: Name, source: str) -> Iterator[tuple[Name, Module]]:
    """The module `name` and those below it, whose files are in `folder`."""
    module, body, rest = Module(file), "", NOT_CODE.sub(" ", source)
    while found := STATEMENT.search(rest):
        body, rest = body + rest[: found.start()], rest[found.end() :]
        inline, rest = split_block(rest) if found[0].endswith("{") else (None, rest)
        if found["test"]:
            continue
        if child := found["child"]:
            below = (*name, child)
            if inline is not None:
                yield from read(folder / child, below, file, inline)
            else:
                flat = folder / f"{child}.rs"
                text = (flat if flat.exists() else folder / child / "mod.rs").read_text("utf-8")
                yield from read(folder / child, below, below, text)
            continue
        for alias, path in leaves(found["tree"]):
            if alias == "*":
                module.globs.append(path[:-1])
                continue
            module.imports[alias] = path
            if not found["public"]:
                module.used.add(path)
    body += rest
    module.used |= {tuple(path.split("::")) for path in PATH.findall(body)}
    while body:
        outside, _, body = body.partition("{")
        module.items.update(ITEM.findall(outside))
        body = split_block(body)[1]
    yield name, module


def resolve(crate: Crate, at: Name, path: Name, seen: Name = (), guess: bool = True) -> Name:
    """The full name of the module or item that `path` means in `at`; empty if not the crate's."""
    for index, word in enumerate(path):
        if at not in crate:
            break
        module, here, is_last = crate[at], (*at, word), index == len(path) - 1
        visited = (*seen, "::".join(here))
        if word in ("crate", "super", "self"):
            at = {"crate": at[:1], "super": at[:-1], "self": at}[word]
        elif word in module.items and (is_last or here not in crate):
            # The space tells a function from a module of the same name.
            return (*at, f"{word} ")
        elif here in crate and not (is_last and word in module.imports):
            at = here
        elif visited[-1] in seen:
            return ()
        elif word in module.imports:
            at = resolve(crate, at, module.imports[word], visited)
        else:
            globbed = (resolve(crate, at, (*glob, word), visited, False) for glob in module.globs)
            # A name that a module is asked for and does not show must come from a macro in it.
            at = next(filter(None, globbed), here if index and guess else ())
    return at


def graphs(crate: Crate) -> tuple[Graph, Graph]:
    """The dependencies among files, and those among siblings with their subtrees."""
    files: Graph = defaultdict(dict)
    siblings: Graph = defaultdict(dict)
    for name, module in sorted(crate.items()):
        for item in sorted(resolve(crate, name, path) for path in module.used):
            if not item or item in crate or crate[item[:-1]].file == module.file:
                continue
            user, owner = module.file, crate[item[:-1]].file
            reason = f"{'::'.join(user)} uses {'::'.join(item).strip()}"
            files[user].setdefault(owner, reason)
            if fork := next((n for n, (a, b) in enumerate(zip(user, owner), 1) if a != b), 0):
                siblings[user[:fork]].setdefault(owner[:fork], reason)
    return files, siblings


def circles(graph: Graph) -> Iterator[str]:
    """Describes each largest set of modules that all reach each other."""
    reach = {name: set(targets) for name, targets in graph.items()}
    for between, onward in reach.items():
        for reached in reach.values():
            if between in reached:
                reached |= onward
    knots = {tuple(sorted(b for b in reach[a] if a in reach.get(b, ()))) for a in reach}
    for knot in sorted(filter(None, knots)):
        reasons = [graph[a][b] for a in knot for b in knot if b in graph[a]]
        yield "\n    ".join([", ".join("::".join(name) for name in knot), *reasons])


def main() -> int:
    parser = argparse.ArgumentParser(description="Finds modules that import each other.")
    parser.add_argument("workspace", nargs="?", type=Path, default=Path(__file__).parent.parent)
    workspace = parser.parse_args().workspace
    roots = [root for stem in ("lib", "main") for root in workspace.glob(f"crates/*/src/{stem}.rs")]
    if not roots:
        parser.error(f"no crates in {workspace / 'crates'}")
    report = []
    for root in sorted(roots):
        name = (root.parent.parent.name,)
        files, siblings = graphs(dict(read(root.parent, name, name, root.read_text("utf-8"))))
        among_files = list(circles(files))
        report += [f"circle of files: {circle}" for circle in among_files]
        report += [f"circle of subtrees: {c}" for c in circles(siblings) if c not in among_files]
    print("\n".join(report) or "no modules import each other in a circle")
    return 1 if report else 0


if __name__ == "__main__":
    sys.exit(main())
