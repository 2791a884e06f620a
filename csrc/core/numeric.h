/* Small arithmetic that inlines to single instructions, which fmin, fmax and rint do not everywhere. */
#pragma once

#include <stdint.h>
#include <string.h>

#define NS_PER_S 1000000000
#define S_PER_NS 1e-9

/* For the few functions that every tick enters: inline all that they call, and use wider arithmetic where an
 * x86 has it. Arm needs no second copy. The sanitizers' run-times cannot choose between copies. */
#if defined(CHOOSE_BY_CPU) && defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define EVERY_TICK __attribute__((flatten, target_clones("fma", "default")))
#else
#define EVERY_TICK __attribute__((flatten))
#endif
/* For data that is stored as one vector and then loaded. That is slow if it straddles two cache lines. */
#define CACHE_ALIGNED _Alignas(64)
#define SELDOM __attribute__((noinline))
#define RARE(condition) __builtin_expect(!!(condition), 0)

static inline double lower(double a, double b)
{
    return a < b ? a : b;
}

static inline double higher(double a, double b)
{
    return a > b ? a : b;
}

static inline uint64_t bits_of(double x)
{
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

/* NaN gives `low`. */
static inline double clamp(double x, double low, double high)
{
    return lower(higher(x, low), high);
}

/* To the nearest integer, for |x| < 2^51: the sum has no bits left for a fraction. */
static inline double nearest(double x)
{
    const double shift = 0x1.8p52;
    return (x + shift) - shift;
}

/* Rounds to whole counts and carries the error into the next call, so that the mean is exact. */
static inline double dither(double counts, double *carry)
{
    double wanted = counts + *carry;
    double whole = nearest(wanted);
    *carry = wanted - whole;
    return whole;
}
