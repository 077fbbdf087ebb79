"""Compiles the kernels that ddhet/kernels/__init__.py lists. All else is in setup.cfg."""

import ast
import platform
import runpy
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

KERNELS = runpy.run_path("ddhet/kernels/__init__.py")
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "initializedcheck": False,
    "cdivision": True,
    "auto_pickle": False,
    "binding": False,
}
FLAGS = [
    "-O3",
    "-g0",
    "-w",  # about Cython's own C
    # These two change no result. They let a loop that holds a choice use vector instructions.
    "-fno-trapping-math",
    "-fno-math-errno",
    "-DCYTHON_INLINE=inline __attribute__((always_inline))",
]
GCC_FLAGS = [
    "--param=vect-max-version-for-alias-checks=100",
    # A node's block is eliminated fastest by unrolled loops, in scalar registers.
    "--param=max-completely-peeled-insns=5000",
    "--param=max-peel-branches=500",
    "-fno-tree-slp-vectorize",
]
VARIANTS: dict[str, list[str]] = {"baseline": []}
if platform.machine() == "x86_64" and "universal" not in sysconfig.get_platform():
    VARIANTS["avx2"] = ["-mavx2", "-mfma"]


def joined(folder: Path) -> Path:
    """One Cython source that includes all kernels, less their imports of each other."""
    inside = {f"ddhet.{name}" for name in (*KERNELS["SOURCES"], "kernels.c")}
    lines = [KERNELS["PRELUDE"].read_text("utf-8"), f"CHECKSUM = {KERNELS['checksum']()}"]
    homes: dict[str, Path] = {}
    for name, path in zip(KERNELS["SOURCES"], KERNELS["FILES"], strict=True):
        text = path.read_text("utf-8")
        tree, own = ast.parse(text), text.splitlines()
        for defined in names_in(tree):
            if homes.setdefault(defined, path) != path:
                raise SystemExit(f"{path} and {homes[defined]} both define {defined}; rename one")
        for node in tree.body:
            if isinstance(node, ast.ImportFrom) and node.module in inside:
                for line in range(node.lineno - 1, node.end_lineno or 0):
                    own[line] = ""  # so that Cython's messages have the right line numbers
        (folder / f"{name}.pxi").write_text("\n".join(own), "utf-8")
        lines.append(f'include "{name}.pxi"')
    (folder / "compiled.pyx").write_text("\n".join(lines), "utf-8")
    return folder / "compiled.pyx"


def names_in(tree: ast.Module) -> Iterator[str]:
    for node in tree.body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign):
            yield from (x.id for x in ast.walk(node.targets[0]) if isinstance(x, ast.Name))


class BuildKernels(build_ext):
    """Translates the kernels to C once, and compiles that for each kind of processor."""

    def run(self) -> None:
        # Cython loads Pythran if it is there, and Debian's then breaks setuptools's compiler.
        sys.modules["pythran"] = None  # type: ignore[assignment]
        from Cython.Build import cythonize

        folder = Path(self.build_temp)
        folder.mkdir(parents=True, exist_ok=True)
        cythonize(str(joined(folder)), compiler_directives=DIRECTIVES, force=True, quiet=True)
        for variant, extension in zip(VARIANTS, self.extensions, strict=True):
            source = folder / f"{variant}.c"
            source.write_text('#include "compiled.c"\n')
            extension.sources = [str(source)]
            if self.inplace:
                Path("ddhet/kernels", variant).mkdir(exist_ok=True)
        self.force, self.parallel = True, len(VARIANTS)
        super().run()


clang = platform.system() == "Darwin" or "clang" in (sysconfig.get_config_var("CC") or "")
common = FLAGS if clang else FLAGS + GCC_FLAGS
setup(
    cmdclass={"build_ext": BuildKernels},
    ext_modules=[
        Extension(f"ddhet.kernels.{variant}.compiled", [], extra_compile_args=common + flags)
        for variant, flags in VARIANTS.items()
    ],
)
