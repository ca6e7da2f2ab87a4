/* Twenty Morse oscillators and one more in their collective coordinate. The averages are exact and vectorised, and the
 * Hessian is used as a diagonal plus a rank-one term, so only the phase costs more than d².
 *
 * The phase has the term −(ε/2) tr (QQ*)⁻¹, which is also −(ε/2) d/dt arg det Q. With WINDING defined, that term leaves
 * the slope, and arg det Q is followed at intervals chosen by hand for this one run. */
#define D 20
#define ROW (2 * D)
#define TERMS 24 /* D + 1, rounded up to whole vectors */

#ifdef WINDING
static void follow_argument(double *y, long done, long steps);
#define AFTER_STEP follow_argument
#endif
#include "rk4.h"

#ifdef WINDING
#include <complex.h>

/* Over so many steps arg det Q turns by less than 2π, and it only ever grows. */
#define INTERVAL 8

static double complex determinant(const double *y) {
    double re[D][D], im[D][D];
    double complex product = 1;
    for (int i = 0; i < D; i++)
        for (int j = 0; j < D; j++) re[i][j] = y[i * ROW + j], im[i][j] = y[i * ROW + D + j];
    /* Q stays close to diagonal in this run, so it needs no pivoting. */
    for (int k = 0; k < D; k++) {
        const double complex pivot = CMPLX(re[k][k], im[k][k]), inverse = 1 / pivot;
        double row_re[D], row_im[D];
        memcpy(row_re, re[k], sizeof row_re), memcpy(row_im, im[k], sizeof row_im);
        product *= pivot;
        for (int i = k + 1; i < D; i++) {
            const double complex f = CMPLX(re[i][k], im[i][k]) * inverse;
            for (int j = 0; j < D; j++) {
                re[i][j] -= creal(f) * row_re[j] - cimag(f) * row_im[j];
                im[i][j] -= creal(f) * row_im[j] + cimag(f) * row_re[j];
            }
        }
    }
    return product;
}

static void follow_argument(double *y, long done, long steps) {
    static double complex last;
    if (done == 1) last = 1; /* The run starts from Q = Id. */
    if (done % INTERVAL != 0 && done != steps) return;
    const double complex now = determinant(y);
    y[SIZE - 1] -= EPS / 2 * (M_PI + carg(-now / last));
    last = now;
}
#else
typedef double four __attribute__((vector_size(32)));
#define BLOCKS (D / 4)

/* tr (Re QQ*)⁻¹ = Σ_k |row k of L⁻¹|² / d_k, from Re QQ* = L diag(d) Lᵀ. Blocks that a triangle leaves out are skipped. */
static double inverse_trace(const double Q[D][ROW]) {
    four columns[ROW][BLOCKS], upper[D][BLOCKS], inverse[D][BLOCKS] = {0}, trace = {0};
    for (int c = 0; c < ROW; c++)
#pragma GCC unroll 5
        for (int b = 0; b < BLOCKS; b++)
            columns[c][b] = (four){Q[4 * b][c], Q[4 * b + 1][c], Q[4 * b + 2][c], Q[4 * b + 3][c]};
#pragma GCC unroll 5
    for (int first = 0; first < BLOCKS; first++) {
        four sums[4][BLOCKS] = {0};
        for (int c = 0; c < ROW; c++)
#pragma GCC unroll 4
            for (int i = 0; i < 4; i++)
#pragma GCC unroll 5
                for (int b = first; b < BLOCKS; b++) sums[i][b] += Q[4 * first + i][c] * columns[c][b];
        memcpy(upper[4 * first], sums, sizeof sums);
    }
    for (int k = 0; k < D; k++) inverse[k][k / 4][k % 4] = 1;
#pragma GCC unroll 20
    for (int k = 0; k < D; k++) {
        const double reciprocal = 1 / upper[k][k / 4][k % 4];
#pragma GCC unroll 5
        for (int b = 0; b <= k / 4; b++) trace += reciprocal * inverse[k][b] * inverse[k][b];
#pragma GCC unroll 20
        for (int i = k + 1; i < D; i++) {
            const double f = upper[k][i / 4][i % 4] * reciprocal;
#pragma GCC unroll 5
            for (int b = i / 4; b < BLOCKS; b++) upper[i][b] -= f * upper[k][b];
#pragma GCC unroll 5
            for (int b = 0; b <= k / 4; b++) inverse[i][b] -= f * inverse[k][b];
        }
    }
    return trace[0] + trace[1] + trace[2] + trace[3];
}
#endif

static inline double stiffness(int j) { return 0.2 + 0.01 * j; }

SLOPE {
    const double(*Q)[ROW] = (const double(*)[ROW])y, *q = y + 2 * D * ROW, *p = q + D;
    double(*dP)[ROW] = (double(*)[ROW])dy + D, *dq = dy + 2 * D * ROW, *dp = dq + D;

    /* Term j is depth (1 − exp(−z))² in one linear form z, of which it needs the mean and the variance. */
    static const double depth[TERMS] = {[0 ... D - 1] = 8, [D] = 2};
    double mean[TERMS] = {0}, variance[TERMS] = {0}, collective[ROW] = {0}, phase = 0;
    for (int j = 0; j < D; j++) {
        double square = 0;
        for (int c = 0; c < ROW; c++) square += Q[j][c] * Q[j][c], collective[c] += 0.5 * stiffness(j) * Q[j][c];
        variance[j] = EPS / 2 * stiffness(j) * stiffness(j) * square;
    }
    for (int j = 0; j < D; j++) mean[j] = stiffness(j) * q[j], mean[D] += 0.5 * mean[j], phase += 0.5 * p[j] * p[j];
    for (int c = 0; c < ROW; c++) variance[D] += EPS / 2 * collective[c] * collective[c];

    double first[TERMS], second[TERMS];
    for (int j = 0; j < TERMS; j++) {
        const double once = exp(variance[j] / 2 - mean[j]), twice = exp(2 * (variance[j] - mean[j]));
        first[j] = 2 * depth[j] * (once - twice);
        second[j] = 2 * depth[j] * (2 * twice - once);
        phase += 0.5 * second[j] * variance[j] - depth[j] * (1 - 2 * once + twice);
    }

    for (int i = 0; i < D * ROW; i++) dy[i] = y[D * ROW + i];
    for (int j = 0; j < D; j++) {
        const double own = second[j] * stiffness(j) * stiffness(j), shared = 0.5 * second[D] * stiffness(j);
        for (int c = 0; c < ROW; c++) dP[j][c] = -own * Q[j][c] - shared * collective[c];
    }
    for (int j = 0; j < D; j++) dq[j] = p[j], dp[j] = -stiffness(j) * (first[j] + 0.5 * first[D]);
#ifndef WINDING
    phase -= EPS / 2 * inverse_trace(Q);
#endif
    dy[SIZE - 1] = phase;
}
