/* Finding points in curved cells. A cell's map is given by its coefficients in powers of ξ − ξ_centre. */

#include <math.h>

/* Python calls */
void powers_at(int count, const double *references, const int *exponents, double *powers);
void search(int count, const double *targets, int candidates, const int *near, double slack, const int *exponents,
            const double *maps, const double *vertices, int *cells, double *references, double *outside);
void follow(int count, const double *targets, const int *exponents, const double *maps, const double *vertices,
            const int *cells, double *references, double *outside);
/* end */

#define EACH(index, count) for (int index = 0; index < (count); index++)

enum { D = DIMENSION, NEWTON_STEPS = 12, TRIED = 6, MOST_CANDIDATES = 256 };
static const double FOUND = 1e-7;                /* a Newton step this short leaves only rounding */
static const double LOWEST = -0.5, HIGHEST = 1.5; /* further out, a cell's polynomial means nothing */

static double clipped(double value, double low, double high) { return value > low ? (value < high ? value : high) : low; }

/* For each axis, the powers of the coordinate and their derivatives. */
static void tabulate(const double *reference, double powers[D][DEGREE + 1], double slopes[D][DEGREE + 1]) {
    EACH(k, D) {
        powers[k][0] = 1;
        slopes[k][0] = 0;
        EACH(power, DEGREE) {
            powers[k][power + 1] = powers[k][power] * (reference[k] - 1.0 / (D + 1));
            slopes[k][power + 1] = powers[k][power] * (power + 1);
        }
    }
}

void powers_at(int count, const double *references, const int *exponents, double *products) {
    double powers[D][DEGREE + 1], slopes[D][DEGREE + 1];
    for (long point = 0; point < count; point++) {
        tabulate(references + point * D, powers, slopes);
        EACH(term, NODES) {
            double product = 1;
            EACH(k, D) product *= powers[k][exponents[term * D + k]];
            products[point * NODES + term] = product;
        }
    }
}

static double determinant(const double *const rows[D]) {
    const double *a = rows[0], *b = rows[1];
#if DIMENSION == 2
    return a[0] * b[1] - a[1] * b[0];
#else
    const double *c = rows[2];
    return a[0] * (b[1] * c[2] - b[2] * c[1]) + a[1] * (b[2] * c[0] - b[0] * c[2]) + a[2] * (b[0] * c[1] - b[1] * c[0]);
#endif
}

/* The weights with which a basis adds up to a vector, by Cramer's rule. */
static void components(const double *vector, double basis[D][D], double *weights) {
    const double *rows[D];
    EACH(k, D) rows[k] = basis[k];
    double inverse = 1 / determinant(rows);
    EACH(k, D) {
        rows[k] = vector;
        weights[k] = determinant(rows) * inverse;
        rows[k] = basis[k];
    }
}

/* How far outside the reference cell; negative inside it. */
static double beyond(const double *reference) {
    double most = -INFINITY, sum = 0;
    EACH(k, D) {
        most = -reference[k] > most ? -reference[k] : most;
        sum += reference[k];
    }
    return isnan(sum) ? INFINITY : sum - 1 > most ? sum - 1 : most;
}

/* Newton's method, from the given reference coordinates. The map is relative to the origin. Gives how far outside the
 * cell the target lies, or infinity if the method failed. */
static double pull_back(const double *target, const int *exponents, const double *map, const double *origin, double *reference) {
    double length = INFINITY, powers[D][DEGREE + 1], slopes[D][DEGREE + 1];
    for (int iteration = 0; iteration < NEWTON_STEPS && !(length < FOUND); iteration++) {
        double miss[D], tangents[D][D] = {0}, step[D], square = 0;
        tabulate(reference, powers, slopes);
        EACH(i, D) miss[i] = origin[i] - target[i];
        EACH(term, NODES) {
            double value = 1, slope[D];
            EACH(k, D) slope[k] = 1;
            EACH(k, D) {
                int exponent = exponents[term * D + k];
                value *= powers[k][exponent];
                EACH(l, D) slope[l] *= k == l ? slopes[k][exponent] : powers[k][exponent];
            }
            EACH(i, D) {
                miss[i] += value * map[term * D + i];
                EACH(k, D) tangents[k][i] += slope[k] * map[term * D + i];
            }
        }
        components(miss, tangents, step);
        EACH(k, D) {
            reference[k] = clipped(reference[k] - step[k], LOWEST, HIGHEST);
            square += step[k] * step[k];
        }
        length = sqrt(square);
    }
    return length < 10 * FOUND ? beyond(reference) : INFINITY;
}

/* Pull each target back into the cell that it already has. */
void follow(int count, const double *targets, const int *exponents, const double *maps, const double *vertices,
            const int *cells, double *references, double *outside) {
    for (long point = 0; point < count; point++) {
        long cell = cells[point];
        outside[point] = pull_back(targets + point * D, exponents, maps + cell * NODES * D, vertices + cell * (D + 1) * D,
                                   references + point * D);
    }
}

/* Try some cells for each target until it is within `slack` of one, and keep the one that it is least outside.
 * Cells are nearly straight, so their vertices alone tell which to try first, and where in it. */
void search(int count, const double *targets, int candidates, const int *near, double slack, const int *exponents,
            const double *maps, const double *vertices, int *cells, double *references, double *outside) {
    for (long point = 0; point < count; point++, near += candidates, targets += D) {
        double guesses[MOST_CANDIDATES][D], distances[MOST_CANDIDATES];
        EACH(j, candidates) {
            const double *origin = vertices + (long)near[j] * (D + 1) * D;
            double offset[D], edges[D][D];
            EACH(i, D) offset[i] = targets[i] - origin[i];
            EACH(k, D) EACH(i, D) edges[k][i] = origin[(k + 1) * D + i] - origin[i];
            components(offset, edges, guesses[j]);
            distances[j] = beyond(guesses[j]);
        }
        for (int tried = 0; tried < TRIED && tried < candidates && outside[point] > slack; tried++) {
            int best = 0;
            EACH(j, candidates) best = distances[j] < distances[best] ? j : best;
            distances[best] = INFINITY;
            long cell = near[best];
            EACH(k, D) guesses[best][k] = clipped(guesses[best][k], 0, 1);
            double found = pull_back(targets, exponents, maps + cell * NODES * D, vertices + cell * (D + 1) * D, guesses[best]);
            if (found < outside[point]) {
                outside[point] = found;
                cells[point] = cell;
                EACH(k, D) references[point * D + k] = guesses[best][k];
            }
        }
    }
}
