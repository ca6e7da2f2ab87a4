/* The dense products of a force field in 12 modes, vectorised by hand. SymPy writes `averages`, which takes the lower
 * triangle of Σ by rows, and gives the force and the lower triangle of −X. */
#define D 12
#define INTERVAL 48
#include "nystrom.h"

#define STRIPS (ROW / 8)
#define PLACE(i, j) ((i) > (j) ? (i) * ((i) + 1) / 2 + (j) : (j) * ((j) + 1) / 2 + (i))
#define PAIRS 80 /* D (D + 1) / 2, rounded up to whole vectors */

static double averages(const double *restrict q, const double *restrict S, double *restrict f, double *restrict X);

FORCE {
    const eight(*Q)[STRIPS] = (const eight(*)[STRIPS])x;
    eight(*bend)[STRIPS] = (eight(*)[STRIPS])a, sums[PAIRS], S[PAIRS / 8];
    sums[PAIRS - 2] = sums[PAIRS - 1] = (eight){0};
    UNROLL_ALL for (int i = 0; i < D; i++) {
        UNROLL_ALL for (int j = 0; j <= i; j++)
            sums[PLACE(i, j)] = Q[i][0] * Q[j][0] + Q[i][1] * Q[j][1] + Q[i][2] * Q[j][2];
    }
    UNROLL_ALL for (int k = 0; k < PAIRS / 8; k++) S[k] = EPS / 2 * totals(sums + 8 * k);

    double X[PAIRS];
    const double phase = averages(x + CENTRE, (const double *)S, a + CENTRE, X);
    UNROLL_ALL for (int first = 0; first < D; first += 6) {
        eight rows[6][STRIPS] = {0};
        UNROLL_ALL for (int k = 0; k < D; k++) {
            UNROLL_ALL for (int i = 0; i < 6; i++) {
                UNROLL_ALL for (int s = 0; s < STRIPS; s++) rows[i][s] += X[PLACE(first + i, k)] * Q[k][s];
            }
        }
        UNROLL_ALL for (int n = 0; n < 6 * STRIPS; n++) bend[first + n / STRIPS][n % STRIPS] = rows[n / STRIPS][n % STRIPS];
    }
    return phase;
}
