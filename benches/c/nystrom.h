/* Classical RK4 where there is no vector potential, in Nyström's form: it has the same result, and only positions have
 * stages. A state is as in rk4.h. The file that includes this one defines D, INTERVAL and FORCE { ... }, which writes the
 * acceleration of x = (Q, q) and returns ½ tr(XΣ) − ⟨φ⟩. */
#include "winding.h"

#define ROW (2 * D)
#define CENTRE (D * ROW)
#define HALF (CENTRE + D)

#define FORCE static __attribute__((noinline)) double force(const double *restrict x, double *restrict a)
FORCE;

/* ½|p + h·a|² */
static inline double kinetic(const double *v, double h, const double *a) {
    double sum = 0;
    for (int i = CENTRE; i < HALF; i++) sum += (v[i] + h * a[i]) * (v[i] + h * a[i]);
    return sum / 2;
}

void integrate(const double *start, double *end, double t_end, long steps) {
    _Alignas(64) double x[HALF], v[HALF], stage[HALF], a1[HALF], a2[HALF], a3[HALF];
    const double tau = t_end / steps;
    double phase = start[SIZE - 1];
    memcpy(x, start, CENTRE * sizeof *x), memcpy(x + CENTRE, start + 2 * CENTRE, D * sizeof *x);
    memcpy(v, start + CENTRE, CENTRE * sizeof *x), memcpy(v + CENTRE, start + 2 * CENTRE + D, D * sizeof *x);
    for (long step = 0; step < steps; step++) {
        double rate = force(x, a1);
        for (int i = 0; i < HALF; i++) stage[i] = x[i] + tau / 2 * v[i];
        rate += 2 * force(stage, a2);
        for (int i = 0; i < HALF; i++) stage[i] += tau * tau / 4 * a1[i];
        rate += 2 * force(stage, a3);
        rate += kinetic(v, 0, a1) + 2 * (kinetic(v, tau / 2, a1) + kinetic(v, tau / 2, a2)) + kinetic(v, tau, a3);
        for (int i = 0; i < HALF; i++) {
            const double drift = x[i] + tau * v[i], middle = a2[i] + a3[i];
            stage[i] = drift + tau * tau / 2 * a2[i];
            x[i] = drift + tau * tau / 6 * (a1[i] + middle);
            v[i] += tau / 6 * (a1[i] + 2 * middle);
        }
        phase += tau / 6 * (rate + force(stage, a1));
        for (int i = 0; i < HALF; i++) v[i] += tau / 6 * a1[i];
        follow_argument(x, &phase, step + 1, steps);
    }
    memcpy(end, x, CENTRE * sizeof *x), memcpy(end + 2 * CENTRE, x + CENTRE, D * sizeof *x);
    memcpy(end + CENTRE, v, CENTRE * sizeof *x), memcpy(end + 2 * CENTRE + D, v + CENTRE, D * sizeof *x);
    end[SIZE - 1] = phase;
}
