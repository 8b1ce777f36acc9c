/* The kernels round by adding and subtracting a constant, and find a blow-up by its NaN. */
#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || defined(__RECIPROCAL_MATH__) || \
    (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__) ||                                 \
    (defined(__FLT_EVAL_METHOD__) && __FLT_EVAL_METHOD__ == 2)
#error "gpecore needs IEEE arithmetic: remove -ffast-math, -Ofast and their like from the flags"
#endif
