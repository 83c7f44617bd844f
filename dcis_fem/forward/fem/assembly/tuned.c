/* Kernels for DOLFINx's assembler, which compute the forms of forms.py several at a time.
 * One is used only for forms that are listed for it in signatures.json. After any change here, run `make signatures`.
 *
 * Each adds to a block with a row for each node of the cell. Its columns are the matrix's, and then one for the vector.
 * tuned.py defines DIMENSION, NODES, FACET_NODES and the sizes of the rules, and passes the tables as constants.
 */

#include <math.h>
#include <stdint.h>

#include "dense.h"

/* Python calls */
typedef void Kernel(double *block, const double *fields, const double *constants, const double *coordinates,
                    const int *facet, const uint8_t *permutation, void *custom);
Kernel pressure, nutrient, interface;
/* end */

#define KERNEL(name)                                                                                                   \
    void name(double *restrict block, const double *fields, const double *constants, const double *coordinates,        \
              const int *facet, const uint8_t *permutation, void *custom)
#define EACH(index, count) for (int index = 0; index < (count); index++)

enum { D = DIMENSION, WIDTH = PADDED(NODES + 1), VECTOR = NODES };

/* A quadrature rule, with the value and then the reference slopes of each shape function, in two layouts. */
#define RULE(points)                                                                                                   \
    struct {                                                                                                           \
        double weights[points], by_node[NODES][1 + D][points], by_point[1 + D][points][WIDTH];                         \
    }

/* Some rows of a rule's table, for each component of a field. `across` is the distance between two nodes' values. */
#define INTERPOLATE(target, components, nodal, across, rule, first, rows, points)                                      \
    multiply(components, (rows) * (points), NODES, (Strided){nodal, 1, across}, (rule)->by_node[0][first],             \
             (1 + D) * (points), (double *)(target), (rows) * (points), ASSIGN)

/* jacobian[i][k] = ∂xᵢ/∂ξₖ at each point. DOLFINx gives three coordinates in any dimension. */
#define JACOBIAN(rule, points)                                                                                         \
    double jacobian[D][D][points];                                                                                     \
    INTERPOLATE(jacobian, D, coordinates, 3, rule, 1, D, points)

/* The determinant at one point, and cofactors[i][k] = determinant·∂ξₖ/∂xᵢ. */
INLINE double invert(int points, const double jacobian[D][D][points], int q, double cofactors[D][D]) {
    EACH(i, D) EACH(k, D) {
#if DIMENSION == 2
        cofactors[i][k] = (i == k ? 1 : -1) * jacobian[1 - i][1 - k][q];
#else
        int i1 = (i + 1) % 3, i2 = (i + 2) % 3, k1 = (k + 1) % 3, k2 = (k + 2) % 3;
        cofactors[i][k] = jacobian[i1][k1][q] * jacobian[i2][k2][q] - jacobian[i1][k2][q] * jacobian[i2][k1][q];
#endif
    }
    double determinant = 0;
    EACH(k, D) determinant += jacobian[0][k][q] * cofactors[0][k];
    return determinant;
}

/* metric[k][l] = scale·Σᵢ cofactors[i][k]·cofactors[i][l], at one point. */
INLINE void set_metric(int points, double metric[D][D][points], int q, double cofactors[D][D], double scale) {
    EACH(k, D) EACH(l, D) {
        double sum = 0;
        EACH(i, D) sum += cofactors[i][k] * cofactors[i][l];
        metric[k][l][q] = scale * sum;
    }
}

/* flux[k] = Σₗ metric[k][l]·slopes[l], for each shape function at each point. */
INLINE void diffuse(int points, double metric[D][D][points], const double slopes[D][points][WIDTH],
                    double flux[D][points][WIDTH]) {
    EACH(k, D) EACH(q, points) EACH(j, WIDTH / LANES) {
        Lanes sum = {0};
        EACH(l, D) sum += metric[k][l][q] * ((const Lanes *)slopes[l][q])[j];
        ((Lanes *)flux[k][q])[j] = sum;
    }
}

/* target[i·down] += Σ_q φᵢ(q)·weighted[q] */
INLINE void integrate(int points, const double values[points][WIDTH], const double *weighted, double *target, int down) {
    double sums[WIDTH];
    multiply(1, WIDTH, points, (Strided){weighted, 0, 1}, values[0], WIDTH, sums, WIDTH, ASSIGN);
    EACH(i, NODES) target[i * down] += sums[i];
}

/* stiffness, and load(density). */
KERNEL(pressure) {
    const struct {
        RULE(STIFFNESS_POINTS) stiffness;
        RULE(MASS_POINTS) mass;
    } *rules = (const void *)constants;
    double cofactors[D][D];
    {
        enum { Q = STIFFNESS_POINTS };
        double metric[D][D][Q], flux[D][Q][WIDTH];
        JACOBIAN(&rules->stiffness, Q);
        EACH(q, Q) {
            double size = fabs(invert(Q, jacobian, q, cofactors));
            set_metric(Q, metric, q, cofactors, rules->stiffness.weights[q] / size);
        }
        diffuse(Q, metric, rules->stiffness.by_point + 1, flux);
        Strided slopes = {rules->stiffness.by_node[0][1], (1 + D) * Q, 1};
        multiply(NODES, NODES, D * Q, slopes, flux[0][0], WIDTH, block, WIDTH, ADD);
    }
    enum { Q = MASS_POINTS };
    double density[Q];
    JACOBIAN(&rules->mass, Q);
    INTERPOLATE(density, 1, fields, 1, &rules->mass, 0, 1, Q);
    EACH(q, Q) density[q] *= rules->mass.weights[q] * fabs(invert(Q, jacobian, q, cofactors));
    integrate(Q, rules->mass.by_point[0], density, block + VECTOR, WIDTH);
}

/* nutrient_residual(diffusion, source, sigma, shift), and its Jacobian when source has the derivative `storage`. */
KERNEL(nutrient) {
    enum { Q = MASS_POINTS };
    const struct {
        double diffusion;
        RULE(Q) rule;
    } *given = (const void *)constants;
    const struct {
        double storage[NODES], source[NODES], sigma[NODES], shift[NODES * D];
    } *nodal = (const void *)fields;
    const __typeof__(given->rule) *rule = &given->rule;

    double storage[WIDTH] = {0}, sizes[Q], source[Q], slope[D][Q], shift[D][Q];
    JACOBIAN(rule, Q);
    EACH(j, NODES) storage[j] = nodal->storage[j];
    INTERPOLATE(source, 1, nodal->source, 1, rule, 0, 1, Q);
    INTERPOLATE(slope, 1, nodal->sigma, 1, rule, 1, D, Q);
    INTERPOLATE(shift, D, nodal->shift, D, rule, 0, 1, Q);

    double metric[D][D][Q], drift[D][Q], cofactors[D][D];
    EACH(q, Q) {
        double determinant = invert(Q, jacobian, q, cofactors), size = fabs(determinant);
        set_metric(Q, metric, q, cofactors, given->diffusion * rule->weights[q] / size);
        sizes[q] = rule->weights[q] * size;
        source[q] *= sizes[q];
        EACH(l, D) {
            double sum = 0;
            EACH(i, D) sum += shift[i][q] * cofactors[i][l];
            drift[l][q] = copysign(1, determinant) * rule->weights[q] * sum;
        }
    }

    /* What multiplies a test function's value, and each of its slopes. */
    double against[1 + D][Q][WIDTH];
    diffuse(Q, metric, rule->by_point + 1, against + 1);
    EACH(q, Q) {
        EACH(j, WIDTH / LANES) {
            Lanes sum = sizes[q] * ((const Lanes *)storage)[j] * ((const Lanes *)rule->by_point[0][q])[j];
            EACH(l, D) sum -= drift[l][q] * ((const Lanes *)rule->by_point[1 + l][q])[j];
            ((Lanes *)against[0][q])[j] = sum;
        }
        against[0][q][VECTOR] = source[q];
        EACH(l, D) against[0][q][VECTOR] -= drift[l][q] * slope[l][q];
        EACH(k, D) EACH(l, D) against[1 + k][q][VECTOR] += metric[k][l][q] * slope[l][q];
    }
    Strided tests = {rule->by_node[0][0], (1 + D) * Q, 1};
    multiply(NODES, NODES + 1, (1 + D) * Q, tests, against[0][0], WIDTH, block, WIDTH, ADD);
}

INLINE double dot(const double *a, const double *b) {
    double sum = 0;
    EACH(i, D) sum += a[i] * b[i];
    return sum;
}

/* From a facet's tangents: their duals, the inverse of their metric and a unit normal. Gives the measure of area. */
INLINE double surface_frame(double tangents[D - 1][D], double duals[D - 1][D], double inverse[D - 1][D - 1], double *normal) {
#if DIMENSION == 2
    double square = dot(tangents[0], tangents[0]);
    inverse[0][0] = 1 / square;
    normal[0] = tangents[0][1];
    normal[1] = -tangents[0][0];
#else
    EACH(i, 3) normal[i] = tangents[0][(i + 1) % 3] * tangents[1][(i + 2) % 3] - tangents[0][(i + 2) % 3] * tangents[1][(i + 1) % 3];
    double square = dot(normal, normal);
    EACH(a, 2) EACH(b, 2) inverse[a][b] = (a == b ? 1 : -1) * dot(tangents[1 - a], tangents[1 - b]) / square;
#endif
    double area = sqrt(square);
    EACH(i, D) normal[i] /= area;
    EACH(a, D - 1) EACH(i, D) {
        duals[a][i] = 0;
        EACH(b, D - 1) duals[a][i] += inverse[a][b] * tangents[b][i];
    }
    return area;
}

/* Two blocks: coupling(direction); then bending(gamma, advance, pressure, direction) and tension(gamma, offset, direction).
 * Only the facet's own nodes take part. The normal is the one on the direction's side. */
KERNEL(interface) {
    enum { Q = FACET_POINTS, N = FACET_NODES, W = PADDED(N) };
    const struct {
        double gamma, weights[Q];
        struct {
            double nodes[N], shapes[Q][D][W]; /* the value, and the slopes along the facet */
        } facets[D + 1];
    } *given = (const void *)constants;
    const struct {
        double advance[NODES], pressure[NODES], offset[NODES], direction[NODES][D];
    } *nodal = (const void *)fields;
    const __typeof__(given->facets[0]) *own = &given->facets[*facet];

    enum { ADVANCE, PRESSURE, OFFSET, DIRECTION, PLACE = DIRECTION + D, COLUMNS = PADDED(PLACE + D) };
    double data[N][COLUMNS] = {0}, at[Q][D][COLUMNS];
    int nodes[N];
    EACH(j, N) {
        int node = nodes[j] = own->nodes[j];
        data[j][ADVANCE] = nodal->advance[node];
        data[j][PRESSURE] = nodal->pressure[node];
        data[j][OFFSET] = nodal->offset[node];
        EACH(i, D) data[j][DIRECTION + i] = nodal->direction[node][i];
        EACH(i, D) data[j][PLACE + i] = coordinates[3 * node + i];
    }
    multiply(Q * D, COLUMNS, N, (Strided){own->shapes[0][0], W, 1}, data[0], COLUMNS, at[0][0], COLUMNS, ASSIGN);

    double tests[Q][D][W], trials[Q][D][W], coupled[Q][W], tension[W] = {0};
    EACH(q, Q) {
        const double *direction = at[q][0] + DIRECTION, (*shapes)[W] = own->shapes[q];
        double tangents[D - 1][D], duals[D - 1][D], inverse[D - 1][D - 1], normal[D];
        EACH(a, D - 1) EACH(i, D) tangents[a][i] = at[q][1 + a][PLACE + i];
        double area = given->weights[q] * surface_frame(tangents, duals, inverse, normal);
        double side = copysign(1, dot(normal, direction)), outward = side * dot(normal, direction);

        double divergence = 0, spreading = 0;
        EACH(a, D - 1) {
            const double *change = at[q][1 + a] + DIRECTION;
            double turn = side * dot(normal, change), slide = dot(duals[a], direction);
            divergence += dot(change, duals[a]);
            spreading -= turn * slide;
            EACH(j, W) tests[q][1 + a][j] = outward * shapes[1 + a][j] + turn * shapes[0][j]; /* the tilt */
            EACH(j, W) tension[j] += area * given->gamma * slide * shapes[1 + a][j];
        }
        spreading += outward * divergence;
        double restoring = at[q][0][ADVANCE] * outward * outward - at[q][0][PRESSURE] * spreading;
        EACH(j, W) {
            tension[j] += area * (given->gamma * divergence + at[q][0][OFFSET] * outward) * shapes[0][j];
            coupled[q][j] = area * outward * shapes[0][j];
            tests[q][0][j] = shapes[0][j];
            trials[q][0][j] = area * restoring * shapes[0][j];
            EACH(a, D - 1) {
                trials[q][1 + a][j] = 0;
                EACH(b, D - 1) trials[q][1 + a][j] += area * given->gamma * inverse[a][b] * tests[q][1 + b][j];
            }
        }
    }
    double coupling[N][W], bending[N][W];
    multiply(N, N, Q, (Strided){tests[0][0], 1, D * W}, coupled[0], W, coupling[0], W, ASSIGN);
    multiply(N, N, Q * D, (Strided){tests[0][0], 1, W}, trials[0][0], W, bending[0], W, ASSIGN);
    EACH(i, N) {
        double *first = block + nodes[i] * WIDTH, *second = first + NODES * WIDTH;
        EACH(j, N) first[nodes[j]] += coupling[i][j];
        EACH(j, N) second[nodes[j]] += bending[i][j];
        second[VECTOR] += tension[i];
    }
}
