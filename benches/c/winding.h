/* The phase has the term −(ε/2) tr (QQ*)⁻¹, which is also −(ε/2) d/dt arg det Q. This follows arg det Q every INTERVAL
 * steps, which is chosen by hand for one run so that it turns by less than 2π. It only ever grows, from a real Q. */
#include <complex.h>
#include <math.h>
#include <string.h>

#include "vector.h"

#define BLOCKS_OF_Q VECTORS(D)

/* det Q over its modulus, for [Re Q | Im Q] by rows. */
static double complex direction(const double *Q) {
    vector re[D][BLOCKS_OF_Q], im[D][BLOCKS_OF_Q];
    double complex product = 1;
    for (int i = 0; i < D; i++) {
        re[i][BLOCKS_OF_Q - 1] = im[i][BLOCKS_OF_Q - 1] = (vector){0};
        memcpy(re[i], Q + 2 * D * i, D * sizeof *Q), memcpy(im[i], Q + 2 * D * i + D, D * sizeof *Q);
    }
    UNROLL_ALL for (int first = 0; first < BLOCKS_OF_Q; first++) {
        for (int k = WIDTH * first; k < WIDTH * (first + 1) && k < D; k++) {
            int best = k;
            double most = 0;
            for (int i = k; i < D; i++) {
                const double size = fabs(re[i][first][k % WIDTH]) + fabs(im[i][first][k % WIDTH]);
                if (size > most) most = size, best = i;
            }
            const double complex pivot = CMPLX(re[best][first][k % WIDTH], im[best][first][k % WIDTH]), inverse = 1 / pivot;
            product *= (best == k ? pivot : -pivot) / most;
            vector u[BLOCKS_OF_Q], v[BLOCKS_OF_Q];
            UNROLL_ALL for (int b = first; b < BLOCKS_OF_Q; b++) {
                u[b] = creal(inverse) * re[best][b] - cimag(inverse) * im[best][b];
                v[b] = creal(inverse) * im[best][b] + cimag(inverse) * re[best][b];
                re[best][b] = re[k][b], im[best][b] = im[k][b];
            }
            for (int i = k + 1; i < D; i++) {
                const double x = re[i][first][k % WIDTH], y = im[i][first][k % WIDTH];
                UNROLL_ALL for (int b = first; b < BLOCKS_OF_Q; b++) {
                    re[i][b] = re[i][b] - x * u[b] + y * v[b];
                    im[i][b] = im[i][b] - x * v[b] - y * u[b];
                }
            }
        }
    }
    return product;
}

static void follow_argument(const double *Q, double *phase, long done, long steps) {
    static double complex last;
    if (done == 1) last = 1;
    if (done % INTERVAL != 0 && done != steps) return;
    const double complex now = direction(Q);
    *phase -= EPS / 2 * (M_PI + carg(-now / last));
    last = now;
}
