/* The CPU's vectors by name. A sum stays in registers from term to term only if it is written with
   these: compilers keep an array of doubles in memory. Each rounds as its scalar in lanes.h does. */
#ifndef CT_VECTORS_H
#define CT_VECTORS_H

#include "lanes.h"

#if defined(__x86_64__) || (defined(_M_X64) && !defined(_M_ARM64EC))
#include <immintrin.h>

#if defined(__AVX512F__)
typedef __m512d ct_vector;
#define CT_NAMED(operation) _mm512_##operation##_pd
/* As integers, sizes keep their order, and a NaN is the largest. */
#define ct_vector_with_excess(excess, v, bound) _mm512_castsi512_pd( \
    _mm512_max_epi64(_mm512_castpd_si512(excess), _mm512_castpd_si512(_mm512_abs_pd(v))))
#define ct_vector_exceeds(excess, bound) _mm512_cmp_pd_mask(excess, bound, _CMP_NLE_UQ)
#define ct_vector_below(a, b) _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ)
#elif defined(__AVX2__)
typedef __m256d ct_vector;
#define CT_NAMED(operation) _mm256_##operation##_pd
#define ct_vector_with_excess(excess, v, bound) _mm256_or_pd( \
    excess, _mm256_cmp_pd(_mm256_andnot_pd(_mm256_set1_pd(-0.0), v), bound, _CMP_NLE_UQ))
#define ct_vector_exceeds(excess, bound) _mm256_movemask_pd(excess)
#define ct_vector_below(a, b) _mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_LT_OQ))
#else
typedef __m128d ct_vector;
#define CT_NAMED(operation) _mm_##operation##_pd
#define ct_vector_with_excess(excess, v, bound) \
    _mm_or_pd(excess, _mm_cmpnle_pd(_mm_andnot_pd(_mm_set1_pd(-0.0), v), bound))
#define ct_vector_exceeds(excess, bound) _mm_movemask_pd(excess)
#define ct_vector_below(a, b) _mm_movemask_pd(_mm_cmplt_pd(a, b))
#endif

#define ct_vector_of CT_NAMED(set1)
#define ct_vector_store CT_NAMED(storeu)
#define ct_vector_add CT_NAMED(add)
#define ct_vector_subtract CT_NAMED(sub)
#define ct_vector_multiply CT_NAMED(mul)
#define ct_vector_min CT_NAMED(min) /* a < b ? a : b */
#define ct_vector_max CT_NAMED(max) /* a > b ? a : b */
#ifdef CT_HAS_FMA
#define ct_vector_fma CT_NAMED(fmadd)
#else
#define ct_vector_fma(a, b, c) ct_vector_add(ct_vector_multiply(a, b), c)
#endif

#define ct_vector_load CT_NAMED(loadu)
static inline ct_vector ct_vector_load_once(const double *at) {
    ct_vector v = ct_vector_load(at);
#ifdef __GNUC__
    __asm__("" : "+v"(v)); /* Or GCC reads the memory again for each use. */
#endif
    return v;
}

#else
/* Compilers do make one vector of a pair. */
typedef struct { double low, high; } ct_vector;

#define CT_PAIR(name, parameters, low, high) \
    static inline ct_vector ct_vector_##name parameters { ct_vector p = {low, high}; return p; }

CT_PAIR(of, (double x), x, x)
CT_PAIR(load, (const double *at), at[0], at[1])
CT_PAIR(add, (ct_vector a, ct_vector b), a.low + b.low, a.high + b.high)
CT_PAIR(subtract, (ct_vector a, ct_vector b), a.low - b.low, a.high - b.high)
CT_PAIR(multiply, (ct_vector a, ct_vector b), a.low * b.low, a.high * b.high)
CT_PAIR(min, (ct_vector a, ct_vector b),
        a.low < b.low ? a.low : b.low, a.high < b.high ? a.high : b.high)
CT_PAIR(max, (ct_vector a, ct_vector b),
        a.low > b.low ? a.low : b.low, a.high > b.high ? a.high : b.high)
CT_PAIR(fma, (ct_vector a, ct_vector b, ct_vector c),
        ct_fma(a.low, b.low, c.low), ct_fma(a.high, b.high, c.high))
CT_PAIR(with_excess, (ct_vector excess, ct_vector v, ct_vector bound),
        fabs(v.low) <= bound.low ? excess.low : 1, fabs(v.high) <= bound.high ? excess.high : 1)

static inline void ct_vector_store(double *at, ct_vector v) { at[0] = v.low; at[1] = v.high; }
#define ct_vector_load_once ct_vector_load
static inline int ct_vector_below(ct_vector a, ct_vector b) {
    return (a.low < b.low) | (a.high < b.high) << 1;
}
#define ct_vector_exceeds(excess, bound) ((excess).low + (excess).high != 0)
#endif

#define CT_VECTOR_LANES ((int)(sizeof(ct_vector) / sizeof(double)))

#endif
