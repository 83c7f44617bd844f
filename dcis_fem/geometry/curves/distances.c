/* Distances to polygons, and from a polygon to itself. */

#include <math.h>
#include <stdbool.h>

/* Python calls */
void bound_groups(int segments, const double *starts, const double *ends, double *boxes);
void to_segments(int count, const double *points, int segments, const double *starts, const double *ends,
                 const double *boxes, bool running, double *distances);
void from_itself(int count, const double *points, const double *arcs, int stride, double detour, double *distances,
                 int *partners);
enum { GROUP = 16 }; /* neighbouring segments, which share a bounding box */
/* end */

static inline double lesser(double a, double b) { return a < b ? a : b; }
static inline double greater(double a, double b) { return a > b ? a : b; }

static inline double square_to_segment(const double *point, const double *start, const double *end) {
    double x = point[0] - start[0], y = point[1] - start[1], dx = end[0] - start[0], dy = end[1] - start[1];
    double share = lesser(greater((x * dx + y * dy) / (dx * dx + dy * dy), 0), 1);
    return (x - share * dx) * (x - share * dx) + (y - share * dy) * (y - share * dy);
}

/* Four numbers for each group: its least and greatest x, and then y. */
void bound_groups(int segments, const double *starts, const double *ends, double *boxes) {
    for (int i = 0; i < segments; i++)
        for (int axis = 0; axis < 2; axis++) {
            double *bounds = boxes + 4 * (i / GROUP) + 2 * axis, start = starts[2 * i + axis], end = ends[2 * i + axis];
            bounds[0] = lesser(lesser(start, end), i % GROUP ? bounds[0] : INFINITY);
            bounds[1] = greater(greater(start, end), i % GROUP ? bounds[1] : -INFINITY);
        }
}

/* From each point to the nearest segment; if `running`, from any point so far. */
void to_segments(int count, const double *points, int segments, const double *starts, const double *ends,
                 const double *boxes, bool running, double *distances) {
    int groups = (segments + GROUP - 1) / GROUP, nearest = 0;
    double least = INFINITY;
    for (int p = 0; p < count; p++, points += 2) {
        /* The last point's segment is a good first bound, which rules out most groups. */
        least = lesser(square_to_segment(points, starts + 2 * nearest, ends + 2 * nearest), running ? least : INFINITY);
        double bound = INFINITY; /* on the square of this point's distance, from below */
        for (int group = 0; group < groups; group++) {
            const double *box = boxes + 4 * group;
            double x = greater(greater(box[0] - points[0], points[0] - box[1]), 0);
            double y = greater(greater(box[2] - points[1], points[1] - box[3]), 0);
            if (x * x + y * y >= least) {
                bound = lesser(bound, x * x + y * y);
                continue;
            }
            for (int i = group * GROUP; i < segments && i < (group + 1) * GROUP; i++) {
                double square = square_to_segment(points, starts + 2 * i, ends + 2 * i);
                bound = lesser(bound, square);
                if (square < least) {
                    least = square;
                    nearest = i;
                }
            }
        }
        distances[p] = sqrt(least);
        /* Points that are within the margin of this one cannot be nearer than the least. */
        const double *here = points, margin = running ? sqrt(bound) - distances[p] : 0;
        for (; p + 1 < count && fabs(points[2] - here[0]) + fabs(points[3] - here[1]) < margin; p++, points += 2)
            distances[p + 1] = distances[p];
    }
}

/* For each vertex, the nearest of every stride'th that is `detour` times as far along the curve. `arcs` has count + 1. */
void from_itself(int count, const double *points, const double *arcs, int stride, double detour, double *distances,
                 int *partners) {
    for (int i = 0; i < count; i++) {
        double least = INFINITY;
        partners[i] = 0;
        for (int j = 0; j < count; j += stride) {
            double x = points[2 * i] - points[2 * j], y = points[2 * i + 1] - points[2 * j + 1], square = x * x + y * y;
            double along = lesser(fabs(arcs[i] - arcs[j]), arcs[count] - fabs(arcs[i] - arcs[j]));
            if (along * along > detour * detour * square && square < least) {
                least = square;
                partners[i] = j;
            }
        }
        distances[i] = sqrt(least);
    }
}
