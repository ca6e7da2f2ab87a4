/* The dense products of a force field in 12 modes, vectorised by hand. SymPy writes `averages`, which takes the lower
 * triangle of Σ by rows, and gives the force and the lower triangle of −X. */
#define D 12
#define INTERVAL 48
#include "nystrom.h"

#define STRIPS (ROW / WIDTH)
#define PAIRS 80 /* D (D + 1) / 2, rounded up to whole vectors */
/* The rows and the strips of the product that stay in registers. */
#define BAND (WIDTH == 8 ? 6 : 4)
#define PIECE 3

static double averages(const double *restrict q, const double *restrict S, double *restrict f, double *restrict X);

FORCE {
    const vector(*Q)[STRIPS] = (const vector(*)[STRIPS])x;
    vector(*bend)[STRIPS] = (vector(*)[STRIPS])a, sums[PAIRS], S[PAIRS / WIDTH];
    sums[PAIRS - 2] = sums[PAIRS - 1] = (vector){0};
    EACH(i, D) EACH(j, i + 1) {
        vector sum = Q[i][0] * Q[j][0];
        EACH(s, STRIPS - 1) sum += Q[i][s + 1] * Q[j][s + 1];
        sums[PLACE(i, j)] = sum;
    }
    EACH(k, PAIRS / WIDTH) S[k] = EPS / 2 * totals(sums + WIDTH * k);

    double X[PAIRS];
    const double phase = averages(x + CENTRE, (const double *)S, a + CENTRE, X);
    for (int first = 0; first < STRIPS; first += PIECE) {
        UNROLL_ALL for (int top = 0; top < D; top += BAND) {
            vector rows[BAND][PIECE] = {0};
            EACH(k, D) EACH(i, BAND) EACH(s, PIECE) rows[i][s] += X[PLACE(top + i, k)] * Q[k][first + s];
            EACH(i, BAND) EACH(s, PIECE) bend[top + i][first + s] = rows[i][s];
            /* Else gcc shares loads among the bands, and spills them. */
            __asm__ volatile("" ::: "memory");
        }
    }
    return phase;
}
