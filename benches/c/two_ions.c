/* Two ions in a Penning trap. The trap is exact, and the repulsion is averaged over the three relative coordinates by a
 * vectorised rule: RULE holds POINTS nodes for N(0, Id) in its first three rows, and their weights in the fourth.
 * With WINDING defined, the phase takes arg det Q in place of the trace of (QQ*)⁻¹. */
#define D 6

#ifdef WINDING
#define INTERVAL 64
#include "winding.h"
#define AFTER_STEP(y, done, steps) follow_argument(y, y + SIZE - 1, done, steps)
#endif
#include "rk4.h"
#include "vector.h"

#define ROW (2 * D)
#define REPULSION 0.5
#define SOFTENING 0.01

/* The Hessian of ½|A|² and the trap is diagonal. */
static const double TRAP[3] = {3, 3, 2};

static inline double dot(const double *a, const double *b) {
    double sum = 0;
    for (int c = 0; c < ROW; c++) sum += a[c] * b[c];
    return sum;
}

/* tr (Re QQ*)⁻¹ = Σ_k |row k of L⁻¹|² / d_k, from Re QQ* = L diag(d) Lᵀ. */
static double inverse_trace(const double Q[D][ROW]) {
    double upper[D][D], inverse[D][D] = {0}, trace = 0;
    UNROLL_ALL for (int i = 0; i < D; i++) {
        UNROLL_ALL for (int j = i; j < D; j++) upper[i][j] = dot(Q[i], Q[j]);
    }
    UNROLL_ALL for (int k = 0; k < D; k++) {
        const double reciprocal = 1 / upper[k][k];
        inverse[k][k] = 1;
        UNROLL_ALL for (int j = 0; j <= k; j++) trace += reciprocal * inverse[k][j] * inverse[k][j];
        UNROLL_ALL for (int i = k + 1; i < D; i++) {
            const double f = upper[k][i] * reciprocal;
            UNROLL_ALL for (int j = i; j < D; j++) upper[i][j] -= f * upper[k][j];
            UNROLL_ALL for (int j = 0; j <= k; j++) inverse[i][j] -= f * inverse[k][j];
        }
    }
    return trace;
}

struct jet {
    double value, gradient[3], hessian[3][3];
};

/* The means of the repulsion and its derivatives under N(m, S). */
static struct jet repulsion(const double m[3], const double S[3][3]) {
    const double l00 = sqrt(S[0][0]), l10 = S[1][0] / l00, l20 = S[2][0] / l00;
    const double l11 = sqrt(S[1][1] - l10 * l10), l21 = (S[2][1] - l20 * l10) / l11;
    const double l22 = sqrt(S[2][2] - l20 * l20 - l21 * l21);
    double f = 0, gx = 0, gy = 0, gz = 0, diagonal = 0, xx = 0, xy = 0, xz = 0, yy = 0, yz = 0, zz = 0;
    for (int n = 0; n < POINTS; n++) {
        const double x = m[0] + l00 * RULE[0][n];
        const double y = m[1] + l10 * RULE[0][n] + l11 * RULE[1][n];
        const double z = m[2] + l20 * RULE[0][n] + l21 * RULE[1][n] + l22 * RULE[2][n];
        const double inverse_square = 1 / (x * x + y * y + z * z + SOFTENING);
        const double w1 = REPULSION * RULE[3][n] * sqrt(inverse_square);
        const double w3 = w1 * inverse_square, w5 = 3 * w3 * inverse_square;
        f += w1, diagonal += w3, gx -= w3 * x, gy -= w3 * y, gz -= w3 * z;
        xx += w5 * x * x, xy += w5 * x * y, xz += w5 * x * z, yy += w5 * y * y, yz += w5 * y * z, zz += w5 * z * z;
    }
    return (struct jet){f, {gx, gy, gz}, {{xx - diagonal, xy, xz}, {xy, yy - diagonal, yz}, {xz, yz, zz - diagonal}}};
}

SLOPE {
    const double(*Q)[ROW] = (const double(*)[ROW])y, (*P)[ROW] = Q + D, *q = y + 2 * D * ROW, *p = q + D;
    double(*dQ)[ROW] = (double(*)[ROW])dy, (*dP)[ROW] = dQ + D, *dq = dy + 2 * D * ROW, *dp = dq + D;

    double m[3], relative[3][ROW], S[3][3];
    UNROLL_ALL for (int i = 0; i < 3; i++) {
        m[i] = q[i] - q[i + 3];
        for (int c = 0; c < ROW; c++) relative[i][c] = Q[i][c] - Q[i + 3][c];
        UNROLL_ALL for (int j = 0; j <= i; j++) S[i][j] = S[j][i] = EPS / 2 * dot(relative[i], relative[j]);
    }
    const struct jet f = repulsion(m, S);

    double phase = -f.value;
#ifndef WINDING
    phase -= EPS / 2 * inverse_trace(Q);
#endif
    UNROLL_ALL for (int i = 0; i < D; i++) {
        /* Row i of J has its one entry in the column `partner`, and J is antisymmetric. */
        const int axis = i % 3, partner = axis == 0 ? i + 1 : i - 1;
        const double J = axis == 0 ? -2 : axis == 1 ? 2 : 0, sign = i < 3 ? 1 : -1, *H = f.hessian[axis];
        for (int c = 0; c < ROW; c++) {
            const double pull = H[0] * relative[0][c] + H[1] * relative[1][c] + H[2] * relative[2][c];
            dQ[i][c] = P[i][c] - J * Q[partner][c];
            dP[i][c] = -J * P[partner][c] - TRAP[axis] * Q[i][c] - sign * pull;
        }
        dq[i] = p[i] - J * q[partner];
        dp[i] = -J * p[partner] - TRAP[axis] * q[i] - sign * f.gradient[axis];
        phase += 0.5 * (p[i] * p[i] - TRAP[axis] * q[i] * q[i]);
        if (i < 3) phase += 0.5 * (H[0] * S[i][0] + H[1] * S[i][1] + H[2] * S[i][2]);
    }
    dy[SIZE - 1] = phase;
}
