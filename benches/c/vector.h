/* Vectors as wide as the processor's registers. gcc would split wider ones through memory. */
#pragma once

#if defined __AVX512F__
#define WIDTH 8
#define EVEN {0, 2, 4, 6, 8, 10, 12, 14}
#elif defined __AVX__
#define WIDTH 4
#else
#define WIDTH 2
#define EVEN {0, 2}
#endif

typedef double vector __attribute__((vector_size(8 * WIDTH)));
typedef long places __attribute__((vector_size(8 * WIDTH)));

#define VECTORS(count) (((count) + WIDTH - 1) / WIDTH)
#define UNROLL_ALL _Pragma("GCC unroll 128")
#define EACH(k, count) UNROLL_ALL for (int k = 0; k < (count); k++)
/* In the lower triangle of a symmetric matrix, by rows. */
#define PLACE(k, l) ((k) > (l) ? (k) * ((k) + 1) / 2 + (l) : (l) * ((l) + 1) / 2 + (k))

static inline vector join(vector a, vector b, places first, places second) {
    return __builtin_shuffle(a, b, first) + __builtin_shuffle(a, b, second);
}

/* In lane i, the sum of the lanes of v[i]. */
static inline vector totals(const vector v[WIDTH]) {
#if WIDTH == 4
    /* Only one shuffle crosses the halves of a register, which is slow. */
    const places low = {0, 4, 2, 6};
    return join(join(v[0], v[1], low, low + 1), join(v[2], v[3], low, low + 1), (places){0, 1, 6, 7}, (places){2, 3, 4, 5});
#else
    const places even = EVEN;
    vector sums[WIDTH];
    EACH(i, WIDTH) sums[i] = v[i];
    UNROLL_ALL for (int count = WIDTH / 2; count > 0; count /= 2) {
        EACH(i, count) sums[i] = join(sums[2 * i], sums[2 * i + 1], even, even + 1);
    }
    return sums[0];
#endif
}

static inline double total(vector v) {
    double sum = 0;
    EACH(lane, WIDTH) sum += v[lane];
    return sum;
}
