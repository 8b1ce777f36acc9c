"""Build the extension modules.

GPECORE_OPENMP=0 builds without OpenMP. GPECORE_SANITIZE=1 builds with AddressSanitizer, UBSan
and bounds checks. GPECORE_WIDE=1 builds one set of kernels, with the vectors of AVX-512 but without
its instructions.

For Windows the compiler is MinGW-w64's GCC, since Microsoft's has no vector extensions. To
cross-compile, set CC to it, and GPECORE_WINDOWS_PYTHON to the folder of a Python for Windows whose
version is that of the one that builds.
"""

import multiprocessing
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

WINDOWS_PYTHON = os.environ.get("GPECORE_WINDOWS_PYTHON")
FOR_WINDOWS = sys.platform == "win32" or bool(WINDOWS_PYTHON)
PYTHON_DIGITS = f"{sys.version_info.major}{sys.version_info.minor}"
WINDOWS_COMPILE_FLAGS = ["-DMS_WIN64", "-DNDEBUG", "-Wno-unused", "-Wno-format"]
# Each module carries OpenMP and the other runtimes of GCC, so that it needs no DLL beside it.
WINDOWS_LINK_FLAGS = ["-static", "-pthread"]
WINDOWS_LINK_FLAGS += ["-Wl,--wrap=pthread_key_delete"]  # see exit_guard.h
# There GCC aligns the stack to 16 bytes only, yet spills wider vectors with moves that fault unless
# they are aligned (its bug 54412). Assemblers from binutils 2.38 on can replace those moves.
UNALIGNED_MOVES = "-Wa,-muse-unaligned-vector-move"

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

X86_SETS = {"avx2": ["-mavx2", "-mfma"], "avx512": ["-mavx512f", "-mavx512dq", "-mfma"]}
# The kernels' helpers must melt into their loops, whatever the compiler thinks of their size.
KERNEL_FLAGS = ["-DCYTHON_INLINE=inline __attribute__((always_inline))"]
PRECISIONS = {"kernels": [], "single": ["-DSINGLE=1"]}
THREADED = ["gpecore._engine", "gpecore._transforms", "gpecore._algebra"]
# Trial programs.
EMPTY_C = "int main(void) { return 0; }\n"
THREADED_C = "#include <omp.h>\nint main(void) { return omp_get_thread_num(); }\n"

SHARED_SOURCES = [
    str(path)
    for pattern in ("src_pyx/*/*.h", "src_pyx/*/*.pxi", "gpecore/*.pxd", "gpecore/include/*.h")
    for path in Path().glob(pattern)
]


def instruction_sets() -> dict[str, list[str]]:
    """The kernels are compiled once for each, and one is picked at run time.

    It is the target that counts: a Mac may build for arm64, or for both processors at once.
    """
    if os.environ.get("GPECORE_WIDE") == "1":
        return {"baseline": ["-DVECTOR_BYTES=64", "-O1", "-Wno-psabi"]}
    targets = re.findall(r"-arch\s+(\S+)", os.environ.get("ARCHFLAGS", ""))
    targets = targets or [sysconfig.get_platform().rpartition("-")[2]]
    return {"baseline": []} | (X86_SETS if set(targets) <= {"x86_64", "amd64"} else {})


def openmp_choices() -> Iterator[tuple[list[str], list[str]]]:
    """Flags to compile and to link with, in the order in which to try them."""
    yield ["-fopenmp"], ["-fopenmp"]
    if sys.platform != "darwin":
        return
    # Apple's Clang has no runtime. Homebrew's is keg-only, and so on no search path.
    apple, folders = (
        ["-Xpreprocessor", "-fopenmp"],
        ["/opt/homebrew/opt/libomp", "/usr/local/opt/libomp"],
    )
    yield apple, ["-lomp"]
    with suppress(OSError, subprocess.CalledProcessError):
        folders.insert(
            0, subprocess.check_output(["brew", "--prefix", "libomp"], text=True).strip()
        )
    for folder in folders:
        yield (
            [*apple, f"-I{folder}/include"],
            [f"-L{folder}/lib", f"-Wl,-rpath,{folder}/lib", "-lomp"],
        )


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
        self.parallel = self.parallel or os.cpu_count()  # an editable install drops any option
        self.drop_unsafe_flags()
        choices = () if os.environ.get("GPECORE_OPENMP") == "0" else openmp_choices()
        if flags := next((choice for choice in choices if self.links(THREADED_C, *choice)), None):
            for module in self.extensions:
                if module.name in THREADED:
                    module.extra_compile_args += flags[0]
                    module.extra_link_args += flags[1]
        else:
            self.warn("building without OpenMP: gpecore will run on one thread")
        super().build_extensions()

    def drop_unsafe_flags(self) -> None:
        for name in self.compiler.executables:
            command = getattr(self.compiler, name, None) or []
            for flag in [*filter(UNSAFE_FLAGS.fullmatch, command)]:
                self.warn(f"leaving {flag} out of {name}: gpecore needs IEEE arithmetic")
                command.remove(flag)

    def links(self, program: str, compile_flags: list[str], link_flags: list[str]) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "trial.c")
            source.write_text(program)
            try:
                objects = self.compiler.compile([str(source)], folder, extra_postargs=compile_flags)
                self.compiler.link_executable(objects, "trial", folder, extra_postargs=link_flags)
            except (CompileError, LinkError):
                return False
        return True


class BuildForWindows(BuildWithOpenMP):
    """With MinGW-w64, on Windows itself or from another system."""

    def finalize_options(self) -> None:
        super().finalize_options()
        self.compiler = "mingw32"
        if WINDOWS_PYTHON:
            self.include_dirs = [str(Path(WINDOWS_PYTHON, "include"))]
            self.library_dirs = [str(Path(WINDOWS_PYTHON, "libs"))]

    def get_ext_filename(self, fullname: str) -> str:
        return f"{Path(*fullname.split('.'))}.cp{PYTHON_DIGITS}-win_amd64.pyd"

    def get_libraries(self, ext: Extension) -> list[str]:
        return [f"python{PYTHON_DIGITS}"]

    def run(self) -> None:
        if not (os.environ.get("CC") or shutil.which("gcc")):
            sys.exit(
                "gpecore needs MinGW-w64's GCC to build, and there is no gcc on the PATH. Install "
                "it from MSYS2 or WinLibs, or install one of gpecore's wheels, which need none."
            )
        super().run()

    def build_extensions(self) -> None:
        flags = [*WINDOWS_COMPILE_FLAGS]
        if self.links(EMPTY_C, [UNALIGNED_MOVES], []):
            flags.append(UNALIGNED_MOVES)
        else:
            self.warn("building without AVX, which needs binutils 2.38: steps will be slower")
            self.extensions[:] = [
                module for module in self.extensions if not module.name.endswith(tuple(X86_SETS))
            ]
        for module in self.extensions:
            module.extra_compile_args += flags
            module.extra_link_args += WINDOWS_LINK_FLAGS
        super().build_extensions()


if __name__ == "__main__":
    setup(
        cmdclass={"build_ext": BuildForWindows if FOR_WINDOWS else BuildWithOpenMP},
        options={"bdist_wheel": {"plat_name": "win_amd64"}} if WINDOWS_PYTHON else {},
        ext_modules=cythonize(
            [
                extension("kernels", f"{kind}_{name}", flags + KERNEL_FLAGS + precision)
                for kind, precision in PRECISIONS.items()
                for name, flags in instruction_sets().items()
            ]
            + [extension("engine", "engine", [])]
            + [extension("arrays", name, []) for name in ("transforms", "algebra", "measures")],
            # Elsewhere each worker would run this file again, which pip's hooks do not allow.
            nthreads=(os.cpu_count() or 1) if multiprocessing.get_start_method() == "fork" else 0,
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
