/* What lane loops need and Cython cannot say. Plain C, for GCC, Clang and MSVC alike. */
#ifndef CT_LANES_H
#define CT_LANES_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#define CT_LANES 64
#define CT_QUANTUM 4
#define CT_RESTRICT __restrict

#ifdef __GNUC__
#define CT_FLATTEN __attribute__((flatten, noinline))
#define CT_APART __attribute__((noinline))
#else
#define CT_FLATTEN
#define CT_APART
#endif

/* Without the instruction, fma() is a slow library call, and MSVC may leave it one anyway. */
#if (defined(__FMA__) || defined(__aarch64__)) && (defined(__clang__) || !defined(_MSC_VER))
#define CT_HAS_FMA
#define ct_fma(a, b, c) fma(a, b, c)
#define ct_fmaf(a, b, c) fmaf(a, b, c)
#else
#define ct_fma(a, b, c) ((a) * (b) + (c))
#define ct_fmaf(a, b, c) ((float)(a) * (float)(b) + (float)(c))
#endif

/* The number of the lowest bit that is set, and how many are. */
#ifdef __GNUC__
#define ct_lowest_bit(bits) __builtin_ctzll(bits)
#define ct_count_bits(bits) __builtin_popcountll(bits)
#else
static inline int ct_count_bits(uint64_t bits) {
    int count = 0;
    for (; bits; bits &= bits - 1) count++;
    return count;
}
static inline int ct_lowest_bit(uint64_t bits) {
    double power = (double)(bits & (~bits + 1));
    memcpy(&bits, &power, sizeof bits);
    return (int)(bits >> 52) - 1023;
}
#endif

#define CT_BIT_CAST(name, From, To) \
    static inline To name(From from) { To to; memcpy(&to, &from, sizeof to); return to; }

CT_BIT_CAST(ct_bits_of_double, double, uint64_t)
CT_BIT_CAST(ct_double_of_bits, uint64_t, double)
CT_BIT_CAST(ct_bits_of_float, float, uint32_t)
CT_BIT_CAST(ct_float_of_bits, uint32_t, float)

#endif
