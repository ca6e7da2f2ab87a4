/* Twenty Morse oscillators and one more in their collective coordinate. The averages are exact and vectorised, and the
 * Hessian is used as a diagonal plus a rank-one term, so only the phase costs more than d².
 *
 * With NYSTROM defined it steps as nystrom.h does, and else as rk4.h does. */
#define D 20
#define TERMS 24 /* D + 1, rounded up to whole vectors */
#define INTERVAL 16

#ifdef NYSTROM
#include "nystrom.h"
#else
#include "winding.h"
#define ROW (2 * D)
#define AFTER_STEP(y, done, steps) follow_argument(y, y + SIZE - 1, done, steps)
#include "rk4.h"
#endif

static inline double stiffness(int j) { return 0.2 + 0.01 * j; }

static inline __attribute__((always_inline)) double forces(const double Q[restrict D][ROW], const double *restrict q,
                                                           double dP[restrict D][ROW], double *restrict dp) {
    /* Term j is depth (1 − exp(−z))² in one linear form z, of which it needs the mean and the variance. */
    static const double depth[TERMS] = {[0 ... D - 1] = 8, [D] = 2};
    double mean[TERMS] = {0}, variance[TERMS] = {0}, collective[ROW] = {0}, phase = 0;
    for (int j = 0; j < D; j++) {
        double square = 0;
        for (int c = 0; c < ROW; c++) square += Q[j][c] * Q[j][c], collective[c] += 0.5 * stiffness(j) * Q[j][c];
        variance[j] = EPS / 2 * stiffness(j) * stiffness(j) * square;
    }
    for (int j = 0; j < D; j++) mean[j] = stiffness(j) * q[j], mean[D] += 0.5 * mean[j];
    for (int c = 0; c < ROW; c++) variance[D] += EPS / 2 * collective[c] * collective[c];

    double first[TERMS], second[TERMS];
    for (int j = 0; j < TERMS; j++) {
        const double once = exp(variance[j] / 2 - mean[j]), twice = exp(2 * (variance[j] - mean[j]));
        first[j] = 2 * depth[j] * (once - twice);
        second[j] = 2 * depth[j] * (2 * twice - once);
        phase += 0.5 * second[j] * variance[j] - depth[j] * (1 - 2 * once + twice);
    }

    for (int j = 0; j < D; j++) {
        const double own = second[j] * stiffness(j) * stiffness(j), shared = 0.5 * second[D] * stiffness(j);
        for (int c = 0; c < ROW; c++) dP[j][c] = -own * Q[j][c] - shared * collective[c];
    }
    for (int j = 0; j < D; j++) dp[j] = -stiffness(j) * (first[j] + 0.5 * first[D]);
    return phase;
}

#ifdef NYSTROM
FORCE { return forces((const double(*)[ROW])x, x + CENTRE, (double(*)[ROW])a, a + CENTRE); }
#else
SLOPE {
    const double *q = y + 2 * D * ROW, *p = q + D;
    double *dq = dy + 2 * D * ROW, phase = forces((const double(*)[ROW])y, q, (double(*)[ROW])dy + D, dq + D);
    for (int i = 0; i < D * ROW; i++) dy[i] = y[D * ROW + i];
    for (int j = 0; j < D; j++) dq[j] = p[j], phase += 0.5 * p[j] * p[j];
    dy[SIZE - 1] = phase;
}
#endif
