/* Vectors of eight numbers, which gcc splits where the registers are shorter. */
#pragma once

typedef double eight __attribute__((vector_size(64)));
typedef long eight_places __attribute__((vector_size(64)));

#define UNROLL_ALL _Pragma("GCC unroll 128")

static inline eight halve(eight a, eight b) {
    const eight_places even = {0, 2, 4, 6, 8, 10, 12, 14};
    return __builtin_shuffle(a, b, even) + __builtin_shuffle(a, b, even + 1);
}

/* In lane i, the sum of the lanes of v[i]. */
static inline eight totals(const eight v[8]) {
    return halve(halve(halve(v[0], v[1]), halve(v[2], v[3])), halve(halve(v[4], v[5]), halve(v[6], v[7])));
}

static inline double total(eight v) { return v[0] + v[1] + v[2] + v[3] + v[4] + v[5] + v[6] + v[7]; }
