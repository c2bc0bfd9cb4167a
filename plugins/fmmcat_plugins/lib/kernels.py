"""What the compiled searches share: their options, and sets of products as bits."""

from typing import Any

from numba import types
from numba.extending import intrinsic

from fmmcat.tools import jit
from fmmcat_plugins.lib.frames import MAX_RANK

# Callers allocate: that halves the time to compile, and spares counting references.
kernel = jit(nogil=True, _nrt=False, error_model="numpy")
helper = jit(_nrt=False, error_model="numpy", no_cpython_wrapper=True)
inline = jit(_nrt=False, error_model="numpy", no_cpython_wrapper=True, forceinline=True)

#: So many words of 64 bits have one for each product of a base.
WORDS = -(-MAX_RANK // 64)


@intrinsic
def bit_count(typing: Any, word: Any) -> Any:
    return types.int64(word), lambda context, builder, signature, words: builder.ctpop(words[0])
