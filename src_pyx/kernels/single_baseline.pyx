"""The kernels for any processor, in single precision."""

include "splitting.pxi"
