"""Names for the numba types of contiguous arrays, for the signatures of compiled functions."""

from numba import types

BOOL_1D = types.bool_[::1]
BOOL_2D = types.bool_[:, ::1]
FLOAT_1D = types.float64[::1]
FLOAT_2D = types.float64[:, ::1]
INT32_1D = types.int32[::1]
INT32_2D = types.int32[:, ::1]
INT64_1D = types.int64[::1]
INT64_2D = types.int64[:, ::1]
UINT64_1D = types.uint64[::1]
