"""Fails if an import in src/ goes up the layers, round a circle, or through lib.rs."""

import graphlib
import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

Module = tuple[str, ...]

SOURCE = Path(__file__).parents[1] / "src"
PATH = re.compile(r"\b(?:crate|super)(?:::\w+)*(?:::\{[^;]*\})?")


def layers(source: Path) -> list[str]:
    """Read the layers, lowest first, from the table in lib.rs."""
    return re.findall(r"^// \| `(\w+)` \|", (source / "lib.rs").read_text(), re.MULTILINE)


def code_of(file: Path) -> str:
    """Return the code without its comments and its tests, which may use anything."""
    text = re.sub(r"//.*", "", file.read_text())
    text = re.sub(r"(?ms)^#\[cfg\((?:all\()?test\b[^\n]*\nmod tests \{.*", "", text)
    return re.sub(r"pub\((?:crate|super|in [\w:]+)\)", "pub", text)


def expanded(path: str) -> Iterator[Module]:
    """Yield each path in one such as `a::{b, c::{self, d}}`."""
    prefixes: list[Module] = [()]
    current: Module = ()
    for token in [*re.findall(r"\w+|[{},]", re.sub(r"\bas \w+", "", path)), ","]:
        if token == "{":
            prefixes.append(current)
        elif token in ",}":
            if current != prefixes[-1]:
                yield tuple(part for part in current if part != "self")
            del prefixes[len(prefixes) - (token == "}") :]
            current = prefixes[-1]
        else:
            current += (token,)


class Crate:
    def __init__(self, source: Path) -> None:
        files = [file for file in source.rglob("*.rs") if not file.stem.startswith("test")]
        self.code = {
            file.relative_to(source).with_suffix("").parts: code_of(file)
            for file in files
            if file != source / "lib.rs"
        }

    def imports(self, module: Module) -> Iterator[Module]:
        """Yield the modules that define what this one names."""
        for text in PATH.findall(self.code[module]):
            for path in expanded(text):
                ups = path.count("super")
                yield self.home(path[1:] if path[0] == "crate" else module[:-ups] + path[ups:])

    def home(self, path: Module) -> Module:
        """Follow a path, through its parent's `use` if need be, to the module that defines it."""
        length = max((n for n in range(len(path) + 1) if path[:n] in self.code), default=0)
        module, item = path[:length], path[length : length + 1]
        for text in re.findall(r"\buse (\w+::[^;]*);", self.code.get(module, "")):
            for used in expanded(text):
                if used[-1:] == item and module + used[:1] in self.code:
                    return self.home(module + used)
        return path[:1] if path[:1] == ("testing",) else module


def faults(source: Path) -> Iterator[str]:
    crate, order = Crate(source), layers(source)
    uses: dict[str, set[str]] = defaultdict(set)
    for module, code in crate.code.items():
        name = "/".join(module)
        if module[0] not in order:
            yield f"{name} is in no layer; add one to the table in lib.rs"
            continue
        if 'feature = "python"' in code:
            yield f"{name} depends on the python feature; only lib.rs may"
        for other in set(crate.imports(module)) - {("testing",)}:
            if not other:
                yield f"{name} imports through lib.rs; name the layer"
            elif other[0] in order[order.index(module[0]) + 1 :]:
                yield f"{name} imports {'/'.join(other)}, of a later layer"
            # A module and its own parts count as one, so compare where the paths part.
            shared = zip(module, other, strict=False)
            fork = next((n + 1 for n, (own, theirs) in enumerate(shared) if own != theirs), 0)
            if fork:
                uses["/".join(module[:fork])].add("/".join(other[:fork]))
    try:
        graphlib.TopologicalSorter(uses).prepare()
    except graphlib.CycleError as error:
        yield "imports go in a circle: " + " -> ".join(reversed(error.args[1]))


if __name__ == "__main__":
    sys.exit("\n".join(faults(SOURCE)) or None)
