/* The value, gradient and Hessian of a tensor product of quintic B-splines on an even grid, with vectors along x. The
 * file that includes this one defines NODES, FIRST, SPACING and COEFFICIENTS, the file of the NODES³ coefficients. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "vector.h"

#define PARTS VECTORS(6)

static double coefficients[NODES * NODES * NODES + 8];

__attribute__((constructor)) static void load(void) {
    FILE *file = fopen(COEFFICIENTS, "rb");
    if (!file || fread(coefficients, sizeof *coefficients * NODES * NODES * NODES, 1, file) != 1) abort();
    fclose(file);
}

/* 120 times the six B-splines of a cell, for each power of the place in it. */
static const _Alignas(64) double powers[6][8] = {
    {1, 26, 66, 26, 1, 0},     {-5, -50, 0, 50, 5, 0},   {10, 20, -60, 20, 10, 0},
    {-10, 20, 0, -20, 10, 0},  {5, -20, 30, -20, 5, 0},  {-1, 5, -10, 10, -5, 1},
};

static inline vector read(const double *numbers) {
    vector v;
    memcpy(&v, numbers, sizeof v);
    return v;
}

/* Writes φ, its gradient, and the upper triangle of its Hessian by rows. */
static inline void spline(const double *x, double *out) {
    union { vector v[PARTS]; double d[PARTS * WIDTH]; } basis[3][3];
    const double *first = coefficients;
    EACH(a, 3) {
        const double place = (x[a] - FIRST) / SPACING;
        const int cell = (int)place;
        const double u = place - cell;
        first += (cell - 2) * (a == 0 ? 1 : a == 1 ? NODES : NODES * NODES);
        EACH(d, 3) EACH(p, PARTS) {
            vector sum = {0};
            UNROLL_ALL for (int n = 5; n >= d; n--) {
                const double factor = (d > 0 ? n / SPACING : 1) * (d > 1 ? (n - 1) / SPACING : 1) / 120;
                sum = sum * u + factor * read(&powers[n][p * WIDTH]);
            }
            basis[a][d].v[p] = sum;
        }
    }
    vector sums[3][3][PARTS] = {0};
    for (int k = 0; k < 6; k++) {
        vector plane[3][PARTS] = {0};
        EACH(j, 6) EACH(p, PARTS) {
            const vector row = read(first + (k * NODES + j) * NODES + p * WIDTH);
            EACH(d, 3) plane[d][p] += basis[1][d].d[j] * row;
        }
        EACH(d, 3) EACH(e, 3 - d) EACH(p, PARTS) sums[d][e][p] += basis[2][e].d[k] * plane[d][p];
    }
    static const int orders[10][3] = {{0, 0, 0}, {1, 0, 0}, {0, 1, 0}, {0, 0, 1}, {2, 0, 0},
                                      {1, 1, 0}, {1, 0, 1}, {0, 2, 0}, {0, 1, 1}, {0, 0, 2}};
    vector terms[VECTORS(10) * WIDTH] = {0}, results[VECTORS(10)];
    EACH(n, 10) EACH(p, PARTS) terms[n] += basis[0][orders[n][0]].v[p] * sums[orders[n][1]][orders[n][2]][p];
    EACH(n, VECTORS(10)) results[n] = totals(terms + n * WIDTH);
    memcpy(out, results, 10 * sizeof *out);
}
