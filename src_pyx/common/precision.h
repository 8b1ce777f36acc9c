/* The type of a state's values. The kernels are compiled a second time with -DSINGLE=1. */
#ifndef GPECORE_PRECISION_H
#define GPECORE_PRECISION_H

#ifndef SINGLE
#define SINGLE 0
#endif

#if SINGLE
typedef float real;
#else
typedef double real;
#endif

#define BY_PRECISION(for_double, for_single) (SINGLE ? (for_single) : (for_double))
enum { CACHE_LINE = 64 / sizeof(real) };

#endif
