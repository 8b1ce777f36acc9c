"""Build the extension modules.

GPECORE_OPENMP=0 builds without OpenMP. GPECORE_SANITIZE=1 builds with AddressSanitizer, UBSan
and bounds checks.
"""

import os
import platform
import re
import sys
import tempfile
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

SANITIZE = os.environ.get("GPECORE_SANITIZE") == "1"
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=undefined"] * SANITIZE
# Contraction gives fused multiply-adds. Nothing here reorders sums or drops NaN checks.
COMPILE_FLAGS = ["-O3", "-ffp-contract=fast", "-fno-math-errno", "-fno-wrapv"]
COMPILE_FLAGS += ["-include", "src_pyx/common/exact_math.h"]
COMPILE_FLAGS += ["-O1", "-g", *SANITIZERS] if SANITIZE else ["-g0"]
# These give wrong numbers. Linked in, the first three also change the whole process's arithmetic.
UNSAFE_FLAGS = re.compile(
    r"-Ofast|-ffast-math|-funsafe-math-optimizations|-mdaz-ftz|-mpc\d+|-mfpmath=(?!sse$).*"
    r"|-f(associative-math|reciprocal-math|finite-math-only|no-signed-zeros|approx-func"
    r"|no-honor-(nans|infinities)|cx-limited-range|single-precision-constant|fp-model=fast)"
)

# The kernels are compiled once per instruction set, and one is picked at run time.
INSTRUCTION_SETS: dict[str, list[str]] = {"baseline": []}
if platform.machine().lower() in ("x86_64", "amd64"):
    INSTRUCTION_SETS["avx2"] = ["-mavx2", "-mfma"]
    INSTRUCTION_SETS["avx512"] = ["-mavx512f", "-mavx512dq", "-mfma"]
# The kernels' helpers must melt into their loops, whatever the compiler thinks of their size.
KERNEL_FLAGS = ["-DCYTHON_INLINE=inline __attribute__((always_inline))"]
THREADED = ["gpecore._engine", "gpecore._transforms"]

SHARED_SOURCES = [
    str(path)
    for pattern in ("src_pyx/*/*.h", "src_pyx/*/*.pxi", "gpecore/*.pxd", "gpecore/include/*.h")
    for path in Path().glob(pattern)
]


def extension(folder: str, name: str, flags: list[str]) -> Extension:
    return Extension(
        f"gpecore._{name}",
        [f"src_pyx/{folder}/{name}.pyx"],
        include_dirs=["src_pyx/common", f"src_pyx/{folder}", "gpecore/include"],
        depends=SHARED_SOURCES,
        extra_compile_args=COMPILE_FLAGS + flags,
        extra_link_args=list(SANITIZERS),
    )


class BuildWithOpenMP(build_ext):
    """Drop unsafe flags, and add those of OpenMP if a trial program links with them."""

    def build_extensions(self) -> None:
        self.drop_unsafe_flags()
        if sys.platform == "darwin":
            compile_flags, link_flags = ["-Xpreprocessor", "-fopenmp"], ["-lomp"]
        else:
            compile_flags, link_flags = ["-fopenmp"], ["-fopenmp"]
        if os.environ.get("GPECORE_OPENMP") != "0" and self.links(compile_flags, link_flags):
            for module in self.extensions:
                if module.name in THREADED:
                    module.extra_compile_args += compile_flags
                    module.extra_link_args += link_flags
        else:
            self.warn("building without OpenMP: gpecore will run on one thread")
        super().build_extensions()

    def drop_unsafe_flags(self) -> None:
        for name in self.compiler.executables:
            command = getattr(self.compiler, name, None) or []
            for flag in [*filter(UNSAFE_FLAGS.fullmatch, command)]:
                self.warn(f"leaving {flag} out of {name}: gpecore needs IEEE arithmetic")
                command.remove(flag)

    def links(self, compile_flags: list[str], link_flags: list[str]) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "trial.c")
            source.write_text("#include <omp.h>\nint main(void) { return omp_get_thread_num(); }\n")
            try:
                objects = self.compiler.compile([str(source)], folder, extra_postargs=compile_flags)
                self.compiler.link_executable(objects, "trial", folder, extra_postargs=link_flags)
            except (CompileError, LinkError):
                return False
        return True


setup(
    cmdclass={"build_ext": BuildWithOpenMP},
    options={"build_ext": {"parallel": os.cpu_count() or 1}},
    ext_modules=cythonize(
        [extension("engine", "engine", [])]
        + [extension("arrays", name, []) for name in ("transforms", "algebra")]
        + [
            extension("kernels", f"kernels_{name}", flags + KERNEL_FLAGS)
            for name, flags in INSTRUCTION_SETS.items()
        ],
        build_dir="build/sanitized" if SANITIZE else "build/cython",
        include_path=[".", "src_pyx/common"],
        compiler_directives={
            "language_level": 3,
            "boundscheck": SANITIZE,
            "initializedcheck": SANITIZE,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
)
