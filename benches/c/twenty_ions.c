/* Twenty ions in a harmonic trap. The mean of each repulsion is gwp's series in the covariance S of the pair, up to the
 * power ORDER of S, for a vector of pairs at a time. With u = |z|², D = d/du and T = 2S:
 *
 *     ⟨F⟩ = exp(Σ ψₖDᵏ) F,   ψₖ = tr Tᵏ/2k + μᵀTᵏ⁻¹μ (no last part for k = 1),   and ∂/∂μ brings 2D (Id − DT)⁻¹ μ. */
#define D 60
#define INTERVAL 10
#include "nystrom.h"

#define IONS (D / 3)
#define STRIPS (ROW / WIDTH)
#define PIECE (WIDTH == 8 ? 3 : 1) /* the strips of an ion that stay in registers while the others pass */
#define PAIRS (IONS * (IONS - 1) / 2)
#define GROUPS VECTORS(PAIRS)
#define TERMS (2 * ORDER + 3)

static const double TRAP[3] = {1.5 * 1.5, 1.7 * 1.7, 1.0};

/* Writes the mean gradient and Hessian of 1/|z|, and returns ½ tr(XS) less the mean. */
static inline vector repulsion(const vector mean[3], const vector S[6], vector gradient[3], vector X[6]) {
    vector T[ORDER + 1][6], v[ORDER + 1][3], psi[TERMS] = {0}, h[TERMS] = {0}, f[TERMS], root;
    EACH(k, 3) {
        v[0][k] = mean[k];
        EACH(l, k + 1) T[0][PLACE(k, l)] = (vector){0} + (k == l ? 1.0 : 0.0), T[1][PLACE(k, l)] = 2 * S[PLACE(k, l)];
    }
    UNROLL_ALL for (int n = 1; n <= ORDER; n++) {
        EACH(k, 3) {
            v[n][k] = (vector){0};
            EACH(m, 3) v[n][k] += T[1][PLACE(k, m)] * v[n - 1][m];
            if (n > 1) EACH(l, k + 1) {
                T[n][PLACE(k, l)] = (vector){0};
                EACH(m, 3) T[n][PLACE(k, l)] += T[1][PLACE(k, m)] * T[n - 1][PLACE(m, l)];
            }
            psi[n] += T[n][PLACE(k, k)] * (0.5 / n), psi[n + 1] += mean[k] * v[n][k];
        }
    }
    const vector inverse = 1 / (mean[0] * mean[0] + mean[1] * mean[1] + mean[2] * mean[2]);
    EACH(lane, WIDTH) root[lane] = sqrt(inverse[lane]);
    f[0] = root, h[0] += 1;
    UNROLL_ALL for (int n = 1; n < TERMS; n++) {
        f[n] = f[n - 1] * inverse * (0.5 - n);
        UNROLL_ALL for (int k = 1; k <= ORDER + 1; k++) if (k <= n) h[n] += ((double)k / n) * psi[k] * h[n - k];
    }
    /* From here on, f has the means of the derivatives by u. */
    EACH(j, ORDER + 3) {
        UNROLL_ALL for (int n = 1; n < TERMS; n++) if (n <= 2 * ORDER && n + j < TERMS) f[j] += h[n] * f[n + j];
    }
    vector phase = -f[0];
    EACH(k, 3) {
        gradient[k] = (vector){0};
        EACH(n, ORDER + 1) gradient[k] += 2 * f[n + 1] * v[n][k];
        EACH(l, k + 1) {
            vector sum = {0};
            EACH(n, ORDER + 1) {
                vector partner = {0};
                EACH(m, ORDER + 1 - n) partner += f[n + m + 2] * v[m][l];
                sum += f[n + 1] * T[n][PLACE(k, l)] + 2 * partner * v[n][k];
            }
            X[PLACE(k, l)] = 2 * sum, phase += (k == l ? 1 : 2) * sum * S[PLACE(k, l)];
        }
    }
    return phase;
}

FORCE {
    const vector(*Q)[3][STRIPS] = (const vector(*)[3][STRIPS])x;
    const double(*q)[3] = (const double(*)[3])(x + CENTRE);
    vector(*bend)[3][STRIPS] = (vector(*)[3][STRIPS])a, mean[GROUPS][3], S[GROUPS][6], sums[6][WIDTH];
    double(*push)[3] = (double(*)[3])(a + CENTRE);

    for (int i = 1, pair = 0; i < IONS; i++) {
        for (int j = 0; j < i; j++, pair++) {
            vector own[6] = {0};
            for (int s = 0; s < STRIPS; s++) {
                EACH(k, 3) EACH(l, k + 1) own[PLACE(k, l)] += (Q[i][k][s] - Q[j][k][s]) * (Q[i][l][s] - Q[j][l][s]);
            }
            EACH(k, 3) mean[pair / WIDTH][k][pair % WIDTH] = q[i][k] - q[j][k];
            EACH(n, 6) sums[n][pair % WIDTH] = own[n];
            if (pair % WIDTH == WIDTH - 1 || pair == PAIRS - 1) {
                EACH(n, 6) S[pair / WIDTH][n] = EPS / 2 * totals(sums[n]);
            }
        }
    }
    /* The pairs that fill the last group are infinitely far apart, to rounding. */
    for (int pair = PAIRS; pair < WIDTH * GROUPS; pair++) EACH(k, 3) mean[pair / WIDTH][k][pair % WIDTH] = 1e20;

    vector gradient[GROUPS][3], X[GROUPS][6], phases = {0};
    for (int group = 0; group < GROUPS; group++) phases += repulsion(mean[group], S[group], gradient[group], X[group]);

    /* The passes over the strips read each pair's matrix from one place. */
    double matrices[PAIRS][6], phase = total(phases);
    for (int i = 0, pair = 0; i < IONS; i++) {
        double own[3];
        EACH(k, 3) own[k] = -TRAP[k] * q[i][k], phase += 0.5 * own[k] * q[i][k];
        for (int j = 0; j < i; j++, pair++) {
            EACH(k, 3) {
                const double pull = gradient[pair / WIDTH][k][pair % WIDTH];
                own[k] -= pull, push[j][k] += pull;
            }
            EACH(n, 6) matrices[pair][n] = X[pair / WIDTH][n][pair % WIDTH];
        }
        EACH(k, 3) push[i][k] = own[k];
    }
    for (int first = 0; first < STRIPS; first += PIECE) {
        for (unsigned i = 0, pair = 0; i < IONS; i++) {
            vector mine[3][PIECE], own[3][PIECE];
            EACH(k, 3) EACH(s, PIECE) mine[k][s] = Q[i][k][first + s], own[k][s] = -TRAP[k] * mine[k][s];
            for (unsigned j = 0; j < i; j++, pair++) {
                double H[6];
                EACH(n, 6) H[n] = matrices[pair][n];
                EACH(s, PIECE) {
                    vector z[3];
                    EACH(k, 3) z[k] = mine[k][s] - Q[j][k][first + s];
                    EACH(k, 3) {
                        const vector pull = H[PLACE(k, 0)] * z[0] + H[PLACE(k, 1)] * z[1] + H[PLACE(k, 2)] * z[2];
                        own[k][s] -= pull, bend[j][k][first + s] += pull;
                    }
                }
            }
            EACH(k, 3) EACH(s, PIECE) bend[i][k][first + s] = own[k][s];
        }
    }
    return phase;
}
