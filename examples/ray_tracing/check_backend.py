"""Stop with a clear message where Sionna RT would abort: without a GPU, it needs a recent LLVM."""

import sys

import drjit as dr

has_gpu = dr.has_backend(dr.JitBackend.CUDA) or dr.has_backend(dr.JitBackend.Metal)
if not has_gpu and (major := dr.detail.llvm_version()[0]) <= 15:
    sys.exit(
        f"Sionna RT found {f'LLVM {major}, which is too old' if major > 0 else 'no LLVM'}. "
        "Install LLVM 19 (on Debian: apt-get install libllvm19), or set DRJIT_LIBLLVM_PATH to "
        "its shared library."
    )
