/* Classical RK4 on a state of SIZE numbers. The file that includes this one defines the slope as SLOPE { ... }, and may
 * first define AFTER_STEP(y, done, steps). A state holds [Re Q | Im Q] and [Re P | Im P] by rows, then q, p and Re ζ. */
#include <math.h>
#include <string.h>

/* With the loops unrolled, a small state can stay in registers. */
#ifdef UNROLLED
#define UNROLL _Pragma("GCC unroll 64")
#else
#define UNROLL
#endif

#define SLOPE \
    static inline __attribute__((always_inline)) void slope(double t, const double *restrict y, double *restrict dy)
SLOPE;

void integrate(const double *start, double *end, double t_end, long steps) {
    _Alignas(64) double y[SIZE], stage[SIZE], k[SIZE], sum[SIZE];
    const double tau = t_end / steps;
    memcpy(y, start, sizeof y);
    for (long step = 0; step < steps; step++) {
        const double t = step * tau;
        slope(t, y, sum);
        UNROLL for (int i = 0; i < SIZE; i++) stage[i] = y[i] + tau / 2 * sum[i];
        slope(t + tau / 2, stage, k);
        UNROLL for (int i = 0; i < SIZE; i++) sum[i] += 2 * k[i], stage[i] = y[i] + tau / 2 * k[i];
        slope(t + tau / 2, stage, k);
        UNROLL for (int i = 0; i < SIZE; i++) sum[i] += 2 * k[i], stage[i] = y[i] + tau * k[i];
        slope(t + tau, stage, k);
        UNROLL for (int i = 0; i < SIZE; i++) y[i] += tau / 6 * (sum[i] + k[i]);
#ifdef AFTER_STEP
        AFTER_STEP(y, step + 1, steps);
#endif
    }
    memcpy(end, y, sizeof y);
}
