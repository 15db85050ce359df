"""Prints Rust code that uses every public item of some crates, with the types that it has now.

    python scripts/api_client.py DOC_FOLDER CRATE...

DOC_FOLDER holds rustdoc's JSON for each crate. check-api.sh compiles the code against later ones.
"""

import json
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

Json = Any

# Rustdoc gives the path where a foreign item is defined, which is often private. Its public path is
# taken to be the crate, the first module for `std`, any of these modules, and the name.
PUBLIC_MODULES = {"atomic", "civil", "tz"}
FACADES = {"core": "std", "alloc": "std", "serde_core": "serde"}
# The other automatic traits are unstable, or follow from private fields that nobody promised.
AUTO_TRAITS = {"Send", "Sync"}
UNSTABLE_TRAITS = {"StructuralPartialEq", "TrivialClone"}


def variant(tagged: Json) -> tuple[str, Json]:
    return (tagged, None) if isinstance(tagged, str) else next(iter(tagged.items()))


def angled(parts: Iterable[str]) -> str:
    return f"<{text}>" if (text := ", ".join(parts)) else ""


@dataclass(frozen=True)
class Crate:
    doc: Json
    # The public path of each item of every crate, by the path of its definition.
    public: dict[tuple[str, ...], str]
    # What `Self` stands for.
    this: str = ""

    def items(self, ids: Iterable[int | None]) -> list[Json]:
        return [self.doc["index"][str(id)] for id in ids if str(id) in self.doc["index"]]

    def exports(self, module: Json, prefix: str) -> Iterator[tuple[str, int]]:
        """Every public path in and below `module`, with the id of its item."""
        for item in self.items(module["inner"]["module"]["items"]):
            use = item["inner"].get("use", item)
            path = prefix if use.get("is_glob") else f"{prefix}::{use['name']}"
            yield path, use["id"]
            for target in self.items([use["id"]]):
                if "module" in target["inner"]:
                    yield from self.exports(target, path)

    def path(self, path: Json) -> str:
        defined = tuple(self.doc["paths"][str(path["id"])]["path"])
        crate, *modules, name = defined
        crate = FACADES.get(crate, crate)
        kept = [m for n, m in enumerate(modules) if m in PUBLIC_MODULES or (crate, n) == ("std", 0)]
        written = self.public.get(defined, "::".join([crate, *kept, name]))
        match variant(path["args"] or "none"):
            case "parenthesized", call:
                inputs = ", ".join(map(self.type, call["inputs"]))
                return f"{written}({inputs}) -> {self.type(call['output'])}"
            case "angle_bracketed", args:
                equal = [(c["name"], c["binding"]["equality"]) for c in args["constraints"]]
                bound = [f"{name} = {self.type(value)}" for name, value in equal]
                return written + angled([*map(self.type, args["args"]), *bound])
        return written

    def bounds(self, bounds: Json) -> str:
        traits = [bound["trait_bound"] for bound in bounds if "trait_bound" in bound]
        paths = ["?" * (t["modifier"] == "maybe") + self.path(t["trait"]) for t in traits]
        return " + ".join(paths + [bound["outlives"] for bound in bounds if "outlives" in bound])

    def type(self, type: Json) -> str:
        match variant(type or {"tuple": []}):
            case "generic", "Self":
                return self.this
            case "generic" | "primitive" | "lifetime", name:
                return str(name)
            case "const", constant:
                return str(constant["expr"])
            case "type", inner:
                return self.type(inner)
            case "resolved_path", path:
                return self.path(path)
            case "tuple", types:
                return f"({''.join(self.type(inner) + ',' for inner in types)})"
            case "slice", inner:
                return f"[{self.type(inner)}]"
            case "array", array:
                return f"[{self.type(array['type'])}; {array['len']}]"
            case "borrowed_ref", to:
                mutable = "mut " * to["is_mutable"]
                return f"&{to['lifetime'] or ''} {mutable}({self.type(to['type'])})"
            case "impl_trait", bounds:
                return f"impl {self.bounds(bounds)}"
            case "dyn_trait", dyn:
                traits = [self.path(bound["trait"]) for bound in dyn["traits"]]
                return "dyn " + " + ".join(filter(None, [*traits, dyn["lifetime"]]))
            case "qualified_path", path:
                return f"{self.type(path['self_type'])}::{path['name']}"
        raise NotImplementedError(f"cannot write the type {type}")

    def check(
        self, generics: list[Json], inputs: Iterable[str], body: str, output: str = ""
    ) -> str:
        """A function with the parameters and bounds of all the `generics`."""
        names, clauses = [], []
        for parameter in (parameter for each in generics for parameter in each["params"]):
            name, (kind, detail) = parameter["name"], variant(parameter["kind"])
            if kind == "const":
                names.append(f"const {name}: {self.type(detail['type'])}")
            elif not detail.get("is_synthetic"):
                names.append(f"{name}: {self.bounds(detail.get('bounds', []))}".rstrip(": "))
        for predicate in (predicate for each in generics for predicate in each["where_predicates"]):
            if bound := predicate.get("bound_predicate"):
                clauses.append(f"{self.type(bound['type'])}: {self.bounds(bound['bounds'])}")
        names.sort(key=lambda name: not name.startswith("'"))
        head = f"fn check{angled(names)}({', '.join(inputs)}){output} where {', '.join(clauses)}"
        return f"const _: () = {{ {head.removesuffix(' where ')} {{ {body} }} }};"

    def call(self, path: str, function: Json, outer: list[Json]) -> str:
        signature = function["sig"]
        inputs = [f"a{n}: {self.type(type)}" for n, (_, type) in enumerate(signature["inputs"])]
        parameters = function["generics"]["params"]
        named = [p["name"] for p in parameters if p["name"].isidentifier()]
        call = f"{path}::<{', '.join(named)}>" if named else path
        call += f"({', '.join(f'a{n}' for n in range(len(inputs)))})"
        if function["header"]["is_unsafe"]:
            call = f"unsafe {{ {call} }}"
        output = self.type(signature["output"])
        body = f"let _: {'_' if 'impl ' in output else output} = {call};"
        return self.check([*outer, function["generics"]], inputs, body)

    def pattern(self, path: str, item: Json) -> tuple[str, str]:
        """A pattern that binds the public fields of a struct or variant, and their type tests."""
        shape, detail = variant(variant(item["inner"])[1]["kind"])
        ids = detail if shape == "tuple" else detail["fields"] if detail else []
        fields = self.items(ids)
        is_open = "non_exhaustive" in item["attrs"] or len(fields) < len(ids)
        is_open |= isinstance(detail, dict) and detail["has_stripped_fields"]
        bound = [f"ref f{f['name']}" for f in fields]
        if is_open or isinstance(detail, dict):
            named = [f"{f['name']}: {binding}" for f, binding in zip(fields, bound)]
            path += f" {{ {', '.join(named + ['..'] * is_open)} }}"
        elif shape == "tuple":
            path += f"({', '.join(bound)})"
        types = [(f["name"], self.type(f["inner"]["struct_field"])) for f in fields]
        tests = [f"let _: *const {type} = &raw const *f{name};" for name, type in types]
        return path, " ".join(tests)

    def members(self, owner: str, ids: Json, generics: list[Json]) -> Iterator[str]:
        for item in self.items(ids):
            path = f"{owner}::{item['name']}"
            match variant(item["inner"]):
                case "function", function:
                    yield self.call(path, function, generics)
                case "assoc_const", constant:
                    body = f"let _: {self.type(constant['type'])} = {path};"
                    yield self.check(generics, [], body)

    def implementation(self, block: Json) -> Iterator[str]:
        if block["blanket_impl"] or block["is_negative"]:
            return
        this, trait, generics = self.type(block["for"]), block["trait"], [block["generics"]]
        inside = replace(self, this=this)
        if trait is None:
            yield from inside.members(f"<{this}>", block["items"], generics)
        elif trait["path"] in AUTO_TRAITS or not (
            block["is_synthetic"] or trait["path"] in UNSTABLE_TRAITS
        ):
            # A bound may not leave a lifetime out.
            bound = inside.path(trait).replace("& ", "&'static ").replace("'_", "'static")
            yield inside.check(generics, [f"value: {this}"], "value", f" -> impl {bound}")

    def uses(self, path: str, item: Json) -> Iterator[str]:
        kind, inner = variant(item["inner"])
        if kind == "function":
            yield self.call(path, inner, [])
        elif kind in ("constant", "static"):
            yield self.check([], [], f"let _: &{self.type(inner['type'])} = &{path};")
        elif kind in ("struct", "enum"):
            this = path + angled(parameter["name"] for parameter in inner["generics"]["params"])
            inside = replace(self, this=this)
            if kind == "struct":
                arms = [inside.pattern(path, item)]
            else:
                variants = self.items(inner["variants"])
                arms = [inside.pattern(f"{path}::{each['name']}", each) for each in variants]
                if "non_exhaustive" in item["attrs"] or inner["has_stripped_variants"]:
                    arms.append(("_", ""))
            cases = "".join(f"\n    {pattern} => {{ {tests} }}" for pattern, tests in arms)
            yield self.check([inner["generics"]], [f"value: {this}"], f"match value {{{cases}\n}}")
            for block in self.items(inner["impls"]):
                yield from self.implementation(block["inner"]["impl"])
        elif kind == "trait":
            bound = {"trait_bound": {"modifier": "none", "trait": {"id": item["id"], "args": None}}}
            parameter = {"name": "This", "kind": {"type": {"bounds": [bound]}}}
            generics = [{"params": [parameter], "where_predicates": []}]
            inside = replace(self, this="This")
            yield from inside.members(f"<This as {path}>", inner["items"], generics)


def main() -> None:
    folder, *names = sys.argv[1:]
    public: dict[tuple[str, ...], str] = {}
    exports = []
    for name in names:
        crate = Crate(json.loads(Path(folder, f"{name}.json").read_bytes()), public)
        for path, id in crate.exports(crate.items([crate.doc["root"]])[0], name):
            public.setdefault(tuple(crate.doc["paths"][str(id)]["path"]), path)
            exports.append((crate, path, id))
    for crate, path, id in exports:
        print(f"use {path} as _;")
        for item in crate.items([id]):
            print(*crate.uses(path, item), sep="\n")


if __name__ == "__main__":
    main()
